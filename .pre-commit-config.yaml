# The tools are those that scripts/lint installs into .venv, so a commit is checked as CI will check it.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types_or: [python, pyi]
      - id: lint
        name: types and the direction of imports
        entry: scripts/lint
        language: system
        files: ^(adapters/|calibrate/|matrices/|pyproject\.toml$)
        pass_filenames: false
