"""One function for each rule of the workflow: files and settings in, files out."""
