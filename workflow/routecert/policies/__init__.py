"""The kinds of policy, a room each."""
