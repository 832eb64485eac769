"""How many queries a second can a search service take as it is spread over more shards?"""

import fjtui

for shards in (1, 2, 8, 32, 128):
    try:
        # A query is 160 ms of work, however many shards share it.
        answer = fjtui.plan(
            "forkjoin", solve="lam", k=shards, work="160ms", percentile=99.9, slo="400ms"
        )
    except fjtui.NoAnswerError as reason:
        print(f"{shards:4} shards: {reason}")
    else:
        print(f"{shards:4} shards: {answer.value:6.1f} a second, {answer.utilization:.0%} busy")
