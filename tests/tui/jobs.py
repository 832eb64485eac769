"""Jobs that misbehave, for the tests of the background process."""

import os
import time

from fjtui.tui.work.messages import Status


def echo(link, value):
    print("a library's chatter")
    link.send(value)


def deaf(link):
    link.send(os.getpid())
    time.sleep(600)


def chatter_until_stopped(link):
    while not link.stop.is_set():
        link.send("old")
    link.send("last")


def crash(link):
    os._exit(1)


def faulty(link):
    raise KeyError("slip")


def long_read(link):
    link.send(Status("reading", patient=True))
    time.sleep(600)
