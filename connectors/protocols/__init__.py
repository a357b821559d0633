"""Selective decoders of signalling messages. They read only what the event format carries."""
