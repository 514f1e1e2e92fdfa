site_name: capmodel
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [highlight.css, site.css]
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/
not_in_nav: examples/*
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: true, warn_missing_types: false}
            docstring_section_style: list
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_overloads: false
            extensions: ["docs/site_hooks.py:PublicParameters"]
            filters: ["!^_", "!^(require|steps|steps_from|default_aim|guess|pulse|content|shape)$"]
nav:
  - Getting started:
      - Overview: index.md
      - A first problem: start.md
      - translation.md
      - examples/index.md
  - Guides:
      - State a robust problem: [physical.md, models.md, choosing.md, results.md]
      - Use measured data: [measured.md, files.md]
      - Check a solver: [checking.md, programs.md]
      - Teach: [teaching.md, plots.md]
      - Go large: [large.md, series.md, engines.md]
      - Extend: [extending.md]
      - Further families:
          - families.md
          - continuous.md
          - memory.md
          - quantum.md
          - rate-distortion.md
          - maxent.md
          - power.md
          - control.md
  - The mathematics:
      - derivation.md
      - certificates.md
      - measured-proof.md
      - methods.md
      - special.md
      - corrections.md
      - bibliography.md
  - Reference:
      - reference.md
      - reference-families.md
      - command.md
      - formats.md
      - performance.md
      - development.md
