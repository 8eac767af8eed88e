# UCI Heart Disease (four hospitals, 920 patients) at Turney's prices in Canadian dollars.
# examples/make_heart.py writes the table.
studies:
  heart:
    table: heart.csv
    label: disease
    categories: [cp, restecg, slope, thal]
    sources:
      age: {cost: 1}
      sex: {cost: 1}
      cp: {cost: 1}
      trestbps: {cost: 1}
      chol: {cost: 5.17}
      fbs: {cost: 3.10}
      restecg: {cost: 15.50}
      thalach: {cost: 1}
      exang: {cost: 1}
      oldpeak: {cost: 1}
      slope: {cost: 1}
      ca: {cost: 100.90}
      thal: {cost: 1}
    fees: # each is paid once, with the first of its tests
      blood: {cost: 2.10, sources: [chol, fbs]}
      treadmill: {cost: 86.30, sources: [exang, oldpeak, slope]}
      thallium: {cost: 101.90, sources: [thalach, thal]}
    # Most blanks mean "not ordered", which a live purchase never returns, so they stay declines.
    alpha: 0.2 # the target results/heart/outlook.txt says what 230 calibration cases can bear
    decline_cost: 200 # our choice: about what the two dearest procedures cost
