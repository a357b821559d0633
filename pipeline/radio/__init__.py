"""The radio side of a call: its connection in one eNB, its moves, and why it dropped."""
