# Written by `make lock`.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - annotated-types==0.8.0
      - charset-normalizer==3.5.3
      - cloudpickle==3.1.3
      - fastexcel==0.21.0
      - joblib==1.6.0
      - narwhals==2.31.0
      - numpy==2.4.6
      - packaging==25.0
      - polars==2.2.0
      - polars-runtime-32==2.2.0
      - prettytable==3.19.0
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - safetensors==0.8.0
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - skops==0.16.0
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
      - wcwidth==0.9.6
