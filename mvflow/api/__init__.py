"""The functions that `import mvflow` offers."""
