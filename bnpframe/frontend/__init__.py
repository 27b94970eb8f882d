"""What the command, the report and the workbench share. None of it is public, and none of it does statistics."""
