site_name: ftcv
site_description: Image inpainting by fuzzy transform
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_overloads: false
            heading_level: 3
nav:
  - Start: index.md
  - Jobs:
      - brush.md
      - masks.md
      - text.md
      - objects.md
      - dust.md
      - prints.md
      - depth.md
      - grids.md
      - scans.md
      - video.md
      - opencv.md
      - recipes.md
  - Reference:
      - methods.md
      - api.md
      - cli.md
      - formats.md
      - large-data.md
      - reference.md
      - upgrading.md
  - papers.md
  - benchmarks.md
  - architecture.md
