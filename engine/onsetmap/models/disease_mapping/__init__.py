"""The BYM risk model that SCPO, the residuals and the alarm function score against."""
