"""A local page that builds `sirbayes` commands from menus, runs them and shows their reports."""
