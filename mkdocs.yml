site_name: bnpframe
site_description: Bayesian nonparametric regression
theme:
  name: readthedocs
  navigation_depth: 3
exclude_docs: |
  *.py
  *.txt
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - toc:
      permalink: true
  - fenced_code
  - pymdownx.snippets:
      check_paths: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: false
            inherited_members: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
nav:
  - Getting started: index.md
  - Which model?: which-model.md
  - Models:
      - formulas.md
      - functions.md
      - scikit-learn.md
      - models.md
      - priors.md
      - responses.md
      - counts.md
      - limits-and-rounding.md
      - paper.md
      - dppackage.md
  - After the fit:
      - results.md
      - prediction.md
      - checking.md
      - clusters.md
      - plots.md
      - saving.md
  - Data:
      - data.md
      - transforms.md
      - ridge.md
  - Without Python:
      - command-line.md
      - report.md
      - workbench.md
  - Examples:
      - examples/index.md
      - examples/regression.md
      - examples/binary.md
      - examples/causal.md
      - examples/three_levels.md
      - examples/longitudinal.md
      - examples/meta_analysis.md
      - examples/survival.md
      - examples/counts.md
      - examples/bounded.md
      - examples/item_responses.md
      - examples/spatial.md
      - examples/density.md
  - Speed:
      - performance.md
      - parallel.md
  - Plugins:
      - plugins/index.md
      - plugins/kernels-and-links.md
      - plugins/transforms.md
      - plugins/steps.md
  - Reference:
      - api.md
      - architecture.md
      - samplers.md
