# The quick checks of scripts/lint, with the versions of the dependency group "tools".
repos:
  - repo: local
    hooks:
      - id: ruff-format
        name: ruff-format
        entry: ruff format --check
        language: system
        types: [python]
      - id: ruff
        name: ruff
        entry: ruff check
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: import-layers
        name: import-layers
        entry: lint-imports --no-cache
        language: system
        types: [python]
        pass_filenames: false
      - id: include-layers
        name: include-layers
        entry: python scripts/check_includes.py
        language: system
        files: ^cpp/
        pass_filenames: false
      - id: deno
        name: deno
        entry: sh -c "deno lint --quiet && deno fmt --quiet --check"
        language: system
        files: /_paint/page/
        pass_filenames: false
      - id: clang-format
        name: clang-format
        entry: clang-format --dry-run --Werror
        language: system
        files: \.(cpp|hpp|inl)$
