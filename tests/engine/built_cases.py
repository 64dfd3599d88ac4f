"""Problems whose scenarios differ in shape, and their extensive form written out without pbnb."""

import numpy as np
from scipy import linalg, optimize, sparse

from pbnb.engine.survey import survey
from pbnb.problem.core import Core
from pbnb.problem.linear import LinearModel
from pbnb.problem.sources.scenario import BuiltScenario

COLUMNS = 6


class Ragged:
    """Each scenario has its own rows, columns and names, and links to two or three columns.

    With `integer`, every other scenario has integer columns. `built` lists the calls of `build`.
    """

    def __init__(self, seed, count=7, integer=False, most=1, maximise=False):
        self.seed, self.count, self.integer, self.built = seed, count, integer, []
        random = np.random.default_rng(seed)
        self.sign = -1.0 if maximise else 1.0
        weights = random.random(count) + 0.1
        self.probabilities = weights / weights.sum()
        self.first = Core(
            cost=self.sign * random.uniform(1, 4, COLUMNS),
            matrix=sparse.csr_array(np.ones((1, COLUMNS))),
            row_lower=np.array([1.0]),
            row_upper=np.array([3.5 * most]),
            column_lower=np.zeros(COLUMNS),
            column_upper=np.full(COLUMNS, float(most)),
            integer=np.ones(COLUMNS, dtype=bool),
            first_columns=COLUMNS,
            first_rows=1,
            column_names=[f"x{column}" for column in range(COLUMNS)],
            row_names=["budget"],
            constant=5.0,
            maximise=maximise,
        )

    def scenario(self, k):
        random = np.random.default_rng([self.seed, k])
        rows, own = 1 + k % 4, 2 + k % 3
        technology = np.zeros((rows, COLUMNS))
        links = random.choice(COLUMNS, 2 + k % 2, replace=False)
        technology[:, links] = random.uniform(0.5, 4, (rows, len(links)))
        # The last columns buy any shortage, so that every plan has a recourse.
        matrix = np.hstack([random.integers(0, 4, (rows, own)), np.eye(rows)])
        recourse = LinearModel(
            cost=self.sign * np.append(random.uniform(2, 9, own), np.full(rows, 20.0)),
            matrix=sparse.csr_array(matrix),
            row_lower=random.uniform(3, 12, rows),
            row_upper=np.full(rows, np.inf),
            lower=np.zeros(own + rows),
            upper=np.append(np.full(own, 2.0), np.full(rows, np.inf)),
            integer=(np.arange(own + rows) < own) & (self.integer and k % 2 == 0),
        )
        return BuiltScenario(
            f"s{k}",
            self.probabilities[k],
            recourse,
            sparse.csr_array(technology),
            [f"y{k}_{column}" for column in range(own + rows)],
            [f"need{k}_{row}" for row in range(rows)],
            constant=float(k),
        )

    def build(self, k):
        self.built.append(k)
        return self.scenario(k)

    def source(self, world, options):
        return survey(world, self.first, self.count, self.build, options)

    def optimum(self, level=0.0, weight=0.0, plan=None, relax=False):
        """Solve the extensive form, whose last columns are CVaR's threshold and excesses."""
        first, chances, count = self.first, self.probabilities, self.count
        every = [self.scenario(k) for k in range(count)]
        models = [each.recourse for each in every]
        spent = self.sign * linalg.block_diag(*(model.cost for model in models))
        constants = self.sign * np.array([each.constant for each in every])
        recourse = linalg.block_diag(*(model.matrix.toarray() for model in models))
        technology = np.vstack([each.technology.toarray() for each in every])
        matrix = linalg.block_diag(first.matrix.toarray(), recourse, np.eye(count, count + 1))
        matrix[1 : 1 + len(technology), :COLUMNS] = technology
        matrix[-count:, COLUMNS : -count - 1], matrix[-count:, -1] = -spent, 1.0
        tail = weight * np.append(chances / (1 - level), 1.0)

        def joined(start, name, end):
            return np.concatenate([start, *(getattr(model, name) for model in models), end])

        bounds = (first.column_lower, first.column_upper) if plan is None else (plan, plan)
        found = optimize.milp(
            np.concatenate([self.sign * first.cost, (1 - weight) * chances @ spent, tail]),
            integrality=joined(first.integer, "integer", np.zeros(count + 1)) * (not relax),
            bounds=optimize.Bounds(
                joined(bounds[0], "lower", [0.0] * count + [-np.inf]),
                joined(bounds[1], "upper", np.full(count + 1, np.inf)),
            ),
            constraints=optimize.LinearConstraint(
                matrix,
                joined(first.row_lower, "row_lower", constants),
                joined(first.row_upper, "row_upper", np.full(count, np.inf)),
            ),
            options={"mip_rel_gap": 0.0},
        )
        assert found.success
        return first.constant + self.sign * (found.fun + (1 - weight) * chances @ constants)

    def check_recourse(self, answer):
        """The recourse reported by name keeps each scenario's rows and has its reported cost."""
        plan = np.array(list(answer.first_stage.values()))
        assert list(answer.second_stage) == [f"s{k}" for k in range(self.count)]
        for each in map(self.scenario, range(self.count)):
            named, own = answer.second_stage[each.name], each.recourse
            assert set(named) <= set(each.column_names)
            values = np.array([named.get(name, 0.0) for name in each.column_names])
            assert (each.technology @ plan + own.matrix @ values >= own.row_lower - 1e-6).all()
            cost = self.first.constant + self.first.cost @ plan + each.constant + own.cost @ values
            assert np.isclose(answer.scenario_costs[each.name], cost, rtol=1e-9)
