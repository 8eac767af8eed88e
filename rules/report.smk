# From a certificate and the test cases' routes to a page, and to each of its figures.


include: "report_lookups.smk"


rule report:
    """Say what is guaranteed, and how the deployed policy fares on the test cases."""
    input:
        certificates=reported("certificate.json", "certificate.json"),
        routes=reported("routes/test.parquet", "test.parquet"),
        cases=expand(f"{DATA}/{{split}}.parquet", split=SPLITS, allow_missing=True),
    output:
        report("<results>/{study}/report.html", category="{study}", labels={"result": "report"}),
    log:
        "<results>/{study}/logs/report.log",
    localrule: True
    conda:
        "../envs/report.yaml"
    params:
        **stage("pipeline.stages.report:report"),
        name="{study}",
        policies=reported_policies,
        terms=setting("terms"),
    shell:
        "{params.stage} --log {log:q} --name {params.name:q} --policies {params.policies:q}"
        " --certificates {input.certificates:q} --routes {input.routes:q} --cases {input.cases:q}"
        " --terms {params.terms:q} --out {output:q}"


use rule report as report_figure with:
    output:
        report(
            "<results>/{study}/figures/{figure}.svg",
            category="{study}",
            labels={"result": "figure: {figure}"},
        ),
    log:
        "<results>/{study}/logs/report_figure/{figure}.log",
    wildcard_constraints:
        figure="flow|risk|caps|cost|classes",
    localrule: True
    params:
        name="{figure}",
