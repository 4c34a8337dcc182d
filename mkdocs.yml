site_name: ev-station-env
site_description: Pricing and admission at an EV charging station, with a known optimum
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  *.ipynb
  __pycache__/
hooks: [docs/site_hooks.py]
validation:
  links: {anchors: warn, unrecognized_links: warn}
  nav: {omitted_files: warn}

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - glossary.md
  - For researchers:
      - model.md
      - environment.md
      - scenarios.md
      - own-problem.md
      - rivals.md
      - policies.md
      - training.md
      - benchmark.md
      - reports.md
  - For students: [paper.md]
  - For operators: [advice.md, advice-method.md, log-formats.md]
  - For contributors: [architecture.md, contributing.md, performance.md]
  - reference.md
  - upgrading.md
