"""From users' files to a checked, labelled dataset."""
