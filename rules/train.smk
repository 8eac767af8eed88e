# The two shared models, and the policies that are built on them or learned.


rule train_reference:
    """Fit the model that sees every source."""
    input:
        train="<results>/{study}/data/train.parquet",
        dev="<results>/{study}/data/dev.parquet",
    output:
        f"{MODELS}/reference.safetensors",
    log:
        "<results>/{study}/logs/train_reference/seed-{seed}.log",
    benchmark:
        "<results>/{study}/benchmarks/train_reference/seed-{seed}.tsv"
    conda:
        "../envs/torch.yaml"
    threads: 1
    resources:
        **GPU,
        mem_mb=growing(2000, 10),
        runtime=growing(30, 2),
    params:
        **stage("pipeline.stages.reference:train"),
        settings=setting("reference"),
    shell:
        "{params.stage} --log {log:q} --train {input.train:q} --dev {input.dev:q}"
        " --settings {params.settings:q} --seed {wildcards.seed} --device {resources.device}"
        " --out {output:q}"


rule train_completion:
    """Fit the model that draws plausible values for the sources not held."""
    input:
        train="<results>/{study}/data/train.parquet",
        dev="<results>/{study}/data/dev.parquet",
    output:
        f"{MODELS}/completion.safetensors",
    log:
        "<results>/{study}/logs/train_completion/seed-{seed}.log",
    benchmark:
        "<results>/{study}/benchmarks/train_completion/seed-{seed}.tsv"
    conda:
        "../envs/torch.yaml"
    threads: 1
    resources:
        **GPU,
        mem_mb=growing(2000, 10),
        runtime=growing(30, 2),
    params:
        **stage("pipeline.stages.completion:train"),
        settings=setting("completion"),
    shell:
        "{params.stage} --log {log:q} --train {input.train:q} --dev {input.dev:q}"
        " --settings {params.settings:q} --seed {wildcards.seed} --device {resources.device}"
        " --out {output:q}"


rule assemble_policy:
    """Put a policy that consults the shared models into one file with them."""
    input:
        reference=f"{MODELS}/reference.safetensors",
        completion=f"{MODELS}/completion.safetensors",
        train="<results>/{study}/data/train.parquet",
    output:
        f"{POLICY}/policy.safetensors",
    log:
        "<results>/{study}/logs/assemble_policy/{policy}-seed-{seed}.log",
    wildcard_constraints:
        policy=any_of(POLICIES.keys() - {"planned", "learned", "cascade"}),
    localrule: True
    conda:
        "../envs/torch.yaml"
    params:
        **stage("pipeline.stages.policy:assemble", policy_module),
        terms=setting("terms"),
        settings=setting("lookahead"),
    shell:
        "{params.stage} --log {log:q} --name {wildcards.policy} --reference {input.reference:q}"
        " --completion {input.completion:q} --train {input.train:q} --terms {params.terms:q}"
        " --settings {params.settings:q} --seed {wildcards.seed} --out {output:q}"


rule learn_router:
    """Fit the network that gives the next purchase, the prediction and the confidence at once."""
    input:
        train="<results>/{study}/data/train.parquet",
        dev="<results>/{study}/data/dev.parquet",
        train_answers=answers_to_learn("train"),
        dev_answers=answers_to_learn("dev"),
    output:
        "<results>/{study}/policies/learned/seed-{seed}/policy.safetensors",
    log:
        "<results>/{study}/logs/learn_router/seed-{seed}.log",
    benchmark:
        "<results>/{study}/benchmarks/learn_router/seed-{seed}.tsv"
    conda:
        "../envs/torch.yaml"
    threads: 1
    resources:
        **GPU,
        mem_mb=growing(3000, 20),
        runtime=growing(30, 2),
    params:
        **stage("pipeline.stages.learned:fit"),
        terms=setting("terms"),
        settings=setting("learned"),
    shell:
        "{params.stage} --log {log:q} --train {input.train:q} --dev {input.dev:q}"
        " --terms {params.terms:q} --train-answers {input.train_answers:q}"
        " --dev-answers {input.dev_answers:q} --settings {params.settings:q}"
        " --seed {wildcards.seed} --device {resources.device} --out {output:q}"
