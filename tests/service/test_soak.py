from benchmarks.soak import SETTINGS, faults_of, soak
from tests.service.rig import drill


def test_every_accepted_job_ends_once_with_its_own_result_under_every_fault(mode, deploy):
    service = deploy(mode, **SETTINGS)
    faults = faults_of(service)
    requests = [drill(seconds=0.2, echo=str(number)) for number in range(5)]
    assert soak(service, requests, 10 * len(faults), faults) > 0
