site_name: bigcsn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, toc: {permalink: true, toc_depth: 3}]
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - A first inversion: tutorials/1-first-inversion.md
      - Can I trust it?: tutorials/2-trust.md
      - Facies: tutorials/3-facies.md
      - Volumes and a well plan: tutorials/4-volumes.md
      - Time-lapse: tutorials/5-time-lapse.md
      - A map from censored samples: tutorials/6-censored-map.md
      - A decision on plots: tutorials/7-plots.md
      - A large survey: tutorials/8-large-survey.md
      - Skew-Gaussian fields: tutorials/9-skew-fields.md
  - Reference:
      [inverting.md, formats.md, project-file.md, outputs.md, conditioning.md, time-lapse.md, facies.md, volumes.md, clusters.md, maps.md, several-variables.md, decisions.md, fields.md, fitting.md, api.md]
  - Background: [seismic-model.md, well-tie.md, background.md, map-methods.md, methods.md, paper.md, benchmarks.md, architecture.md, glossary.md, bibliography.md]
