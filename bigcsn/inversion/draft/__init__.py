"""`bigcsn init`: from a folder of files to a project file."""
