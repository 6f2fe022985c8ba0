# A workflow without rules, for `famc run --unlock` in a folder that has no config.
