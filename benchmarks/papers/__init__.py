"""The five papers, recomputed through the service: `make papers` writes docs/papers.md."""
