"""The steps of one fill: validate a request, build a job, run it and return the result."""
