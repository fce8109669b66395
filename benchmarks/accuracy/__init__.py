"""The accuracy sweep: does `error_estimate` cover the real error?"""
