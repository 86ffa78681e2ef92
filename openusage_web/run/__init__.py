"""The processes: the web server, Celery workers, beat, and `serve`, which supervises them."""
