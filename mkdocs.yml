site_name: lossreg
site_description: Loss distributions, tail risk and capital, in Excel, in Python and on the command line
strict: true
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            show_source: false
            show_root_heading: true
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_"]

nav:
  - Start: index.md
  - Jobs:
      - jobs/capital.md
      - jobs/layer.md
      - jobs/limits.md
      - jobs/bands.md
      - jobs/scenario.md
      - jobs/portfolio.md
  - From losses to a model:
      - files.md
      - fitting.md
      - automatic-model.md
      - choosing.md
      - diagnostics.md
  - From a model to a figure:
      - model-text.md
      - risk-measures.md
      - annual-loss.md
      - capital.md
      - bootstrap.md
      - portfolios.md
  - Spreadsheets:
      - formulas.md
      - workbooks.md
      - hosts.md
      - excel.md
      - libreoffice.md
      - lite.md
      - calc.md
      - excel-functions.md
  - Reference:
      - command-line.md
      - families.md
      - api.md
      - plugins.md
  - Evidence:
      - speed.md
      - bias-study.md
      - crack-study.md
      - architecture.md
