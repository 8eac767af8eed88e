"""The stored certificate: its options, caps and rule, and the rule's replay on a log."""
