"""Calendars, schedules and publishers' rate files."""
