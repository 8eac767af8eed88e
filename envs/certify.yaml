# Written by `make lock`.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - annotated-types==0.8.0
      - charset-normalizer==3.5.3
      - fastexcel==0.21.0
      - numpy==2.4.6
      - polars==2.2.0
      - polars-runtime-32==2.2.0
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - scipy==1.17.1
      - tqdm==4.70.2
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
