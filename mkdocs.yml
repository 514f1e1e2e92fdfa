site_name: capmodel
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_hooks.py:Doctests]
            docstring_style: null
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            filters: ["!^_", "!^(require|steps|steps_from|default_aim|guess|pulse|content)$"]
nav:
  - capmodel: index.md
  - Discrete channels:
      - models.md
      - physical.md
      - choosing.md
      - results.md
      - measured.md
      - measured-proof.md
      - files.md
      - engines.md
      - large.md
      - series.md
      - checking.md
      - programs.md
      - derivation.md
      - extending.md
      - special.md
      - plots.md
      - command.md
  - Further families:
      - families.md
      - continuous.md
      - memory.md
      - maxent.md
      - rate-distortion.md
      - quantum.md
      - power.md
      - control.md
  - Reference:
      - translation.md
      - reference.md
      - performance.md
      - corrections.md
      - development.md
