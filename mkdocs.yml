site_name: revar-fast
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            filters: public
            inherited_members: true
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_source: false
            show_bases: false
nav:
  - Getting started: [index.md, installing.md, tutorial.md]
  - Data: [files.md, missing.md, outliers.md]
  - Models: [own-lags.md, levels.md, zeros.md]
  - Results: [structural.md, inference.md, forecasting.md, nowcasting.md, scenarios.md, publishing.md, studies.md]
  - Reference: [api.md, reference.md, coming-from.md]
  - Method and evidence: [method.md, search.md, paper.md, performance.md, architecture.md]
