"""Telling people in time, once, and only what is true."""
