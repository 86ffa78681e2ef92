"""The read API, exports of history, and metrics for Prometheus."""
