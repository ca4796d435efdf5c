"""The `jaxvarma` command. Parsing arguments imports nothing heavy."""
