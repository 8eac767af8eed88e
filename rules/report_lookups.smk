# What a report reads: the deployed policy's files, then those of the policies shown beside it.


def reported_policies(wildcards):
    entry = study(wildcards)
    return list(dict.fromkeys([entry.policy, *entry.beside]))


def reported(deployed_file, other_file):
    return lambda wildcards: [
        f"<results>/{wildcards.study}/{deployed_file}",
        *expand(
            f"{POLICY}/{other_file}",
            study=wildcards.study,
            policy=reported_policies(wildcards)[1:],
            seed=study(wildcards).seed,
        ),
    ]
