"""Results as files: the results folder, its report and figures, and how two folders differ."""
