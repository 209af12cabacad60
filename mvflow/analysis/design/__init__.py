"""From settings and labels to what is compared: observations, hypotheses, terms and contrasts."""
