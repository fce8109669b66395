"""Ratesmith: bonds and interest-rate options under short-rate models, over HTTP."""
