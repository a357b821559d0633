<!-- For users.d. It replaces the passwordless default user with a writer and a reader. -->
<clickhouse>
    <profiles>
        <reader>
            <readonly>1</readonly>
            <max_execution_time>60</max_execution_time>
            <constraints>
                <!-- Grafana's plugin sets it with every query. -->
                <max_execution_time>
                    <changeable_in_readonly/>
                </max_execution_time>
            </constraints>
        </reader>
    </profiles>
    <users>
        <default remove="remove"/>
        <writer>
            <password from_env="CLICKHOUSE_WRITER_PASSWORD"/>
            <networks>
                <ip>::/0</ip>
            </networks>
            <profile>default</profile>
            <grants>
                <query>GRANT ALL ON cellwatch.*</query>
                <query>GRANT SELECT ON system.parts</query>
            </grants>
        </writer>
        <reader>
            <password from_env="CLICKHOUSE_READER_PASSWORD"/>
            <networks>
                <ip>::/0</ip>
            </networks>
            <profile>reader</profile>
            <default_database>cellwatch</default_database>
            <grants>
                <query>GRANT SELECT ON cellwatch.*</query>
            </grants>
        </reader>
    </users>
</clickhouse>
