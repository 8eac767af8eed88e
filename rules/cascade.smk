# The stage cascade, for any study of feature blocks.


rule fit_cascade:
    """Fit an ensemble for each stage, and weigh it against those of the earlier stages."""
    input:
        "<results>/{study}/data/train.parquet",
    output:
        "<results>/{study}/policies/cascade/seed-{seed}/policy.safetensors",
    log:
        "<results>/{study}/logs/fit_cascade/seed-{seed}.log",
    benchmark:
        "<results>/{study}/benchmarks/fit_cascade/seed-{seed}.tsv"
    wildcard_constraints:
        study=FEATURE_STUDY,
    conda:
        "../envs/torch.yaml"
    threads: 1
    resources:
        **GPU,
        mem_mb=growing(2000, 10),
        runtime=growing(30, 2),
    params:
        **stage("pipeline.stages.cascade:fit"),
        terms=setting("terms"),
        settings=setting("cascade"),
    shell:
        "{params.stage} --log {log:q} --train {input:q} --terms {params.terms:q}"
        " --settings {params.settings:q} --seed {wildcards.seed} --device {resources.device}"
        " --out {output:q}"
