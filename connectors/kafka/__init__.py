"""Apache Kafka: how to reach it, its topics, and writing and reading them."""
