# UCI Thyroid Disease (the "ann" set) at Turney's prices. See docs/workflow/studies.md.
studies:
  thyroid:
    table: thyroid.csv
    label: class # 3 is normal
    split: split
    sources:
      history: # free, so always held
        columns: [age, sex, "on_*", "query_*", sick, pregnant, thyroid_surgery, I131_treatment,
                  lithium, goitre, tumor, hypopituitary, psych]
        cost: 0
      TSH: {cost: 22.78}
      T3: {cost: 11.41}
      TT4: {cost: 14.51}
      T4U: {cost: 11.41} # FTI is computed from TT4 and T4U, so it is not free and is left out
    target: label
    alpha: 0.02
