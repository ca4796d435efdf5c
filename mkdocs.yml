site_name: jaxvarma
site_description: Rank-based estimation of VARMA models, in JAX
use_directory_urls: false  # So that the built site also opens from a folder.
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__/
extra_css: [site/extra.css]
watch: [jaxvarma]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      primary: indigo
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: indigo

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: false
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_section_style: list

nav:
  - Getting started:
      - Overview: index.md
      - getting-started/tutorial.md
      - getting-started/methods.md
      - getting-started/glossary.md
  - Tasks:
      - Prepare data:
          - tasks/reading.md
          - tasks/transforms.md
          - tasks/outliers.md
      - Fit:
          - tasks/varma.md
          - tasks/large.md
          - tasks/volatility.md
          - tasks/cointegration.md
          - tasks/tests.md
      - Forecast and explain:
          - tasks/forecasts.md
          - tasks/backtests.md
          - tasks/sktime.md
          - tasks/shocks.md
      - Research with JAX:
          - tasks/jax.md
          - tasks/any-model.md
          - tasks/ranks.md
          - tasks/studies.md
          - tasks/gpu.md
  - Reference:
      - reference/api.md
      - Docstrings: []  # The hooks fill it.
      - reference/fit.md
      - reference/command.md
      - reference/files.md
      - reference/solvers.md
      - reference/corrections.md
      - How it works:
          - reference/mathematics.md
          - reference/coupling.md
          - reference/cuda.md
          - reference/architecture.md
  - Evidence:
      - evidence/index.md
      - evidence/real-forecasts.md
      - evidence/efficiency.md
      - evidence/intervals.md
      - evidence/tests.md
      - evidence/outliers.md
      - evidence/cointegration.md
      - evidence/shocks.md
      - evidence/bands.md
      - evidence/any-model.md
      - evidence/adjustments.md
      - evidence/paper.md
      - evidence/speed.md
      - evidence/coupling.md
      - evidence/gpu.md
