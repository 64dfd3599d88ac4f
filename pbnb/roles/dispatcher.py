"""The stage-2 manager over teams: sends each team its part of a round, and adds up their answers.

Each team's lead manages its own solvers. So the work of a round here grows with the number of
teams, and at a lead with the size of its team, but nowhere with the number of ranks.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.roles.gatherer import Gatherer
from pbnb.roles.layout import MANAGER, STAGE1, Layout
from pbnb.roles.messages import Answer, Relieve, RoundId, Submit, Withdraw
from pbnb.transport.post import Address, Send


class Dispatcher:
    def __init__(self, layout: Layout, leads: Ints, gatherer: Gatherer) -> None:
        """`leads` has the rank that manages each portion."""
        self._layout = layout
        self._leads = leads
        self._gatherer = gatherer
        #: For each open round, the teams that share it and those that have yet to finish.
        self._teams: dict[RoundId, list[int]] = {}
        self._awaited: dict[RoundId, int] = {}
        #: For each open round, the solvers of the teams that have finished.
        self._solvers: dict[RoundId, int] = {}
        self._width = len(layout.stage2)

    def handle(self, message: object) -> list[Send]:
        match message:
            case Submit():
                return self.on_submit(message)
            case Answer():
                return self.on_answer(message)
            case Withdraw(name):
                return [Send(Address(MANAGER, lead), message) for lead in self._teams.get(name, ())]
            case Relieve():
                return [Send(Address(MANAGER, team.lead), message) for team in self._layout.teams]
        raise TypeError(message)

    def on_submit(self, submit: Submit) -> list[Send]:
        submit = self._gatherer.begin(submit)
        leads = self._leads[submit.pieces]
        teams = self._teams[submit.round] = np.unique(leads).tolist()
        self._awaited[submit.round], self._solvers[submit.round] = len(teams), 0
        return [
            Send(Address(MANAGER, lead), replace(submit, pieces=submit.pieces[leads == lead]))
            for lead in teams
        ]

    def on_answer(self, answer: Answer) -> list[Send]:
        name = answer.round
        self._gatherer.add(name, answer.response, answer.work, answer.seconds)
        self._awaited[name] -= answer.is_last
        self._solvers[name] += answer.width * answer.is_last
        awaited, teams = self._awaited[name], len(self._teams[name])
        if not awaited:
            self._width = self._solvers.pop(name)
            del self._teams[name], self._awaited[name]
        onward = self._gatherer.answer(name, awaited, teams, self._width)
        return [] if onward is None else [Send(Address(STAGE1, name[0]), onward)]
