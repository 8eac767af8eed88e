"""Let a small language model stand in for a larger one, with no labels.

    pip install transformers torch
    python examples/stand_in.py [REVIEWS.txt]

It downloads two models (1.3 GB) from Hugging Face, and asks them whether a review is positive.
The file has a review a line. Without one, reviews are made up from the phrases below.
"""

import random
import sys
import time
from pathlib import Path

import polars as pl
import torch
from transformers import AutoModelForSeq2SeqLM, AutoTokenizer

import routecert

MODELS = {"small": "google/flan-t5-small", "large": "google/flan-t5-base"}
PROMPT = "Review: {}\nIs this review positive or negative?"
CLASSES = ["positive", "negative"]
CASES = 200  # lines to certify on, and as many new ones

THINGS = [
    "soup",
    "bread",
    "coffee",
    "dessert",
    "wine",
    "service",
    "music",
    "room",
    "terrace",
    "menu",
]
OPINIONS = [
    *["was superb", "was a delight", "was worth the trip", "could not have been better"],
    *["was not bad", "beat my hopes", "was fine", "was as usual", "was nothing special"],
    *["was dreadful", "let us down", "was a waste of money", "has seen better days"],
    "could have been better",
]
JOINS = [" and", ", but", ", though", ";"]


def made_up_review(draw):
    first, second = (f"the {thing} {draw.choice(OPINIONS)}" for thing in draw.sample(THINGS, 2))
    return f"{first}{draw.choice(JOINS)} {second}.".capitalize()


def classifier(name):
    """Return a function from a line to the model's answer, its confidence and its CPU seconds."""
    tokenizer = AutoTokenizer.from_pretrained(name)
    model = AutoModelForSeq2SeqLM.from_pretrained(name).eval()
    words = [tokenizer(word).input_ids[0] for word in CLASSES]
    start = torch.tensor([[model.config.decoder_start_token_id]])

    @torch.inference_mode()
    def classify(line):
        began = time.process_time()
        prompt = tokenizer(PROMPT.format(line), return_tensors="pt", truncation=True)
        chances = model(**prompt, decoder_input_ids=start).logits[0, 0, words].softmax(0)
        return CLASSES[chances.argmax()], chances.max().item(), time.process_time() - began

    classify("The first call is slow, so it is not timed.")
    return classify


draw = random.Random(0)
if len(sys.argv) > 1:
    text = Path(sys.argv[1]).read_text(encoding="utf-8-sig")
    lines = [line for line in text.splitlines() if line.strip()]
    lines = draw.sample(lines, min(len(lines), 2 * CASES))
else:
    lines = [made_up_review(draw) for _ in range(2 * CASES)]
calibration, new = lines[::2], lines[1::2]
ask = {source: classifier(name) for source, name in MODELS.items()}

# Log both models on the calibration lines. With no label, the fallback's answers are the target.
pool = pl.DataFrame(
    [(n, source, *ask[source](line)) for n, line in enumerate(calibration) for source in ask],
    schema=["case_id", "source", "prediction", "confidence", "cost"],
    orient="row",
)
certificate = routecert.certify(pool, alpha=0.1, fallback="large", scope="pooled")
print(certificate)

began = time.process_time()
decisions = [certificate.run(lambda source, line=line: ask[source](line)) for line in new]
spent = time.process_time() - began

# Only to judge the plan: the large model on every new line.
answers, _, seconds = zip(*map(ask["large"], new), strict=True)
agreed = sum(each.prediction == answer for each, answer in zip(decisions, answers, strict=True))
by_small = sum(each.source == "small" for each in decisions)
print(f"\nOf {len(new)} new lines, the small model answered {by_small}.")
print(f"{agreed} answers ({agreed / len(new):.1%}) agree with the large model's.")
print(f"CPU time: {spent:.1f} s, against {sum(seconds):.1f} s for the large model alone.")
