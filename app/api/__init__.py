"""The HTTP surface: access control, thin routes and problem documents."""
