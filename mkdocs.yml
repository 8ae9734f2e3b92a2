site_name: revar-fast
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
hooks: [docs/mathml.py]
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
            show_root_toc_entry: false
            show_source: false
            show_bases: false
nav:
  - index.md
  - tutorial.md
  - Guides: [own-lags.md, forecasting.md, structural.md, inference.md, studies.md, files.md, coming-from.md, upgrading.md]
  - Method and evidence: [method.md, search.md, paper.md, performance.md]
  - api.md
  - reference.md
  - architecture.md
