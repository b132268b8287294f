# `make docs` builds the manual as a site that works offline. A broken link fails the build.
site_name: neighbourhoods
site_description: Fit, simulate and map how households choose neighbourhoods
site_dir: out/site
use_directory_urls: false
strict: true
validation:
  anchors: warn
  absolute_links: warn
  unrecognized_links: warn

nav:
  - Home: index.md
  - Tutorial:
      - From installing to a result: tutorial.md
      - Trying a policy in the app: app.md
      - Notebooks and Mesa's dashboard: notebooks.md
  - How-to:
      - data.md
      - policies.md
      - scenarios.md
      - plans.md
      - search.md
      - pairs.md
      - your-households.md
      - maps.md
      - fitting.md
      - predictive.md
      - your-panel.md
      - covariates.md
      - choice-models.md
      - choices-among-areas.md
      - reasons.md
  - Model:
      - model.md
      - homes.md
      - parameters.md
      - behaviours.md
      - appraisal.md
      - value.md
      - population.md
  - Reference:
      - Commands and files: reference.md
      - Python: []  # Filled from the docstrings by docs/site/hooks.py.
      - architecture.md
  - Evidence:
      - validation.md
      - backcast.md
      - Gallery: maps/README.md

theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            extensions: [docs/site/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__
extra:
  polyfills: [site/iframe-worker.js]
extra_css: [site/site.css]
