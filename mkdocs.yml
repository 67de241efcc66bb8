site_name: benchrig
use_directory_urls: false # so that the site can be read from a folder, with no server
exclude_docs: |
  *.py
  !/source/**
  __pycache__/
hooks: [docs/site_hooks.py]
theme:
  name: readthedocs
  highlightjs: false # which would load a script from elsewhere
extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: false
            merge_init_into_class: true
            members_order: source
            docstring_options: { warn_missing_types: false }
            filters:
              - "!^_"
              # Methods that benchrig's own layers call on each other.
              - "!^(arm|tighten|disconnect|panels|switch_off|pause_if_wanted|checkpoint)$"
              - "!^(confirm_row|disturbances|wait_a_moment|close_from_another_thread)$"
              - "!^(with_part|written|with_warning|with_note|instrument_errors)$"
              - "!^(is_pipeline|fill|units|copy|left_open|select_columns|correct_columns|inputs)$"
              - "!^(read_standard|select_model|give_up_model|rule_out)$"
nav:
  - index.md
  - Tutorial:
      - tutorial.md
      - first-hour.md
  - How to:
      - Describe a bench: bench.md
      - benches.md
      - iv.md
      - cv.md
      - transistors.md
      - time.md
      - Write a recipe: recipes.md
      - Save time on temperature: temperature.md
      - Measure many specimens: devices.md
      - Keep track of samples: samples.md
      - Fit files: fitting.md
      - plots.md
      - Use the window: window.md
      - Use the report and notebooks: report.md
      - Simulate a bench: simulation.md
      - Describe an instrument: described.md
      - Extend benchrig: extending.md
  - Explanation:
      - safety.md
      - analyses.md
      - standard-figures.md
      - uncertainty.md
      - The papers:
          - papers/brown.md
          - papers/bardeen.md
          - papers/cutler.md
          - papers/webster.md
          - papers/riben-feucht.md
      - architecture.md
  - Reference:
      - procedures.md
      - instruments.md
      - meters.md
      - analysers.md
      - parameters.md
      - fet.md
      - python.md
      - run-folder.md
      - benchmarks.md
