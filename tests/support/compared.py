"""Looking things up in a comparison."""


def row(check, quantity):
    [found] = [row for row in check.rows if row.quantity == quantity]
    return found


def causes(check, quantity=None):
    """The keys of the experiments that moved one row, or any."""
    if quantity is None:
        return [experiment.key for experiment in check.experiments]
    return [step.experiment.key for step in row(check, quantity).steps]


def experiment(check, key):
    [found] = [experiment for experiment in check.experiments if experiment.key == key]
    return found


def assert_settled(comparison):
    """Every code ran, and no difference is unexplained."""
    verdicts = {check.verdict for check in comparison.checks}
    assert verdicts <= {"agrees", "explained"}, str(comparison)
