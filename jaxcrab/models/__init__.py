"""The model interface and the models behind it. Models know no files."""
