site_name: premature-hier
site_description: Measures of premature mortality, for demographers and health agencies
strict: true
use_directory_urls: false # so that the built pages also open straight from a disk
hooks: [docs/site_hooks.py]
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the pages fetch nothing from other hosts
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    primary: blue grey

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub gives, so that one link serves the site and the plain files.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: ["docs/site_hooks.py:DefaultValues"]
            filters:
              - "!^_"
              # The members by which the package's own layers reach a result
              - "!^([A-Z]+|files|flagged|marking|(to|from)_tree|renamed|only|as_reference|plan)$"
              - "!^(benchmarks?|benchmark_moves|checks|dates?|departures|distributions|parameters)$"
              - "!^(sample_stats|senescent_curve|changes|in_both|keys|modelled|part|rows|whole)$"
              - "!^(comparison|periods?|refits|relative_findings|widest_years|members|scores)$"
              - "!^(errors|line|quantity|source|unit|group_names|log_likelihood|near_best|labels)$"
              - "!^(survival|tried)$"
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - tutorial.md
      - how-do-i-install-it.md
  - The hierarchical model:
      - how-do-i-fit-a-group.md
      - can-i-trust-this-fit.md
      - how-do-i-compare-with-peers.md
      - does-my-finding-survive.md
      - how-has-it-changed.md
      - which-ages-and-causes.md
      - which-populations-belong-together.md
      - how-do-i-run-many-fits.md
      - does-the-paper-reproduce.md
  - Rates and other measures:
      - is-this-rate-higher.md
      - what-is-our-life-expectancy.md
      - how-many-die-before-an-age.md
      - which-causes-cost-most-years.md
      - are-we-on-track.md
      - can-i-avoid-an-age-threshold.md
      - how-do-i-report-on-districts.md
  - Data:
      - how-do-i-read-life-tables.md
      - how-do-i-read-deaths.md
      - what-if-my-file-is-misread.md
      - how-do-i-group-causes.md
      - how-do-i-pool-deaths.md
      - why-is-my-result-incomplete.md
  - Output:
      - how-do-i-draw-figures.md
      - how-do-i-write-a-report.md
      - how-are-results-saved.md
  - Methods:
      - methods/hierarchical-model.md
      - methods/limits-of-alpha.md
      - methods/finding-groups.md
      - methods/decompositions.md
      - methods/absolute-measures.md
      - methods/relative-measures.md
      - methods/joinpoint.md
      - methods/life-tables.md
      - methods/reading-rules.md
  - Look-up:
      - glossary.md
      - reference.md
      # docs/site_hooks.py writes these four from the package.
      - api/functions.md
      - api/classes.md
      - api/plots.md
      - api/commands.md
  - The project:
      - performance.md
      - contributing.md
