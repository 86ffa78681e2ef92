"""The program on a member's laptop. Standard library only, Python 3.9 or later: see docs/collector.md.

`cli`, `statusline` and what they import at the top run after each of Claude Code's replies, from a zipapp that may
be compiled anew each time. So they stay short and import nothing slower than `json`: not even `typing`.
"""
