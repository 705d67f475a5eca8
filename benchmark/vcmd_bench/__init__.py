"""The benchmark harness: plug-ins, runner, metrics, tables, reports and the command line."""
