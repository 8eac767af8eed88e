"""The configuration: its typed model, and the checks made before the DAG is built."""
