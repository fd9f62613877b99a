import numpy as np
import pandas as pd
import pytest
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import HuberRegressor, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import SVR
from support import SMA, probe_case, relative_error

import probefit
from probefit import InputError, Table

CASE = probe_case({"from": "1 GHz", "to": "4 GHz"}, {"eps_real": [5, 40], "loss_tangent": [0, 0.6]})
SHIPPED, THIN = probefit.load_table("sma"), probefit.load_table("thin-sample")
F = np.linspace(1e9, 4e9, 21)


def rows(count=500, loss=0.6):
    f, real, tangent = np.random.default_rng(0).uniform([1e9, 5, 0], [4e9, 40, loss], (count, 3)).T
    eps = real * (1 - 1j * tangent)
    return {"f": f, "eps": eps, "gamma": SHIPPED(f=f, eps=eps)}


def exact(f, eps):
    return SHIPPED.model({"f": f, "eps": eps})


def test_a_function_is_evaluated_unaudited_and_inverted_within_its_measured_error():
    table = Table.from_function(lambda f, eps: exact(f, eps) + 2e-3, CASE)
    assert probefit.evaluate(table, {"f": F, "eps": 20 - 4j})["status"].tolist() == ["ok"] * 21
    assert table(f=2e9, eps=[[10], [20]]).shape == (2, 1) and not table.is_error_known
    found = probefit.invert(table, probefit.Sweep(F, exact(F, 20 - 4j + 0 * F)))
    assert table.error["max_error"] == pytest.approx(2e-3, rel=0.05)
    assert (abs(found.eps.real - 20) < 3 * found.uncertainty["eps_real"]).all() and found.ok.all()


@pytest.mark.parametrize("seed", range(3))
def test_an_audit_finds_an_error_in_a_thousandth_of_the_domain(seed):
    rng = np.random.default_rng(seed)
    along, ends, width = rng.integers(4), rng.integers(2, size=4), 1e-3**0.25
    centre = np.where(np.arange(4) == along, rng.uniform(0.2, 0.8), abs(ends - width / 2))

    def planted(f, eps, thickness):
        u = [
            (f - 0.5e9) / 6.5e9,
            (eps.real - 1.8) / 18.2,
            -eps.imag / eps.real,
            thickness / 4e-4 - 0.25,
        ]
        inside = (abs(np.transpose(u) - centre) <= width / 2 + 1e-9).all(axis=1)
        return THIN(f=f, eps=eps, thickness=thickness) + 4e-3 * inside

    found = probefit.audit(Table.from_function(planted, "thin-sample"), points=8)
    assert found["max_error"] == pytest.approx(4e-3, rel=0.03)


def raises(f, eps):
    if (f > 3.5e9).any():
        raise KeyError("too high")
    return exact(f, eps)


@pytest.mark.parametrize(
    "function, words",
    [
        (raises, r"raises raised KeyError \('too high'\) at f = 3.55 GHz, eps = 12-1j"),
        (lambda f, eps: np.where(f > 3.5e9, np.nan, 0), "NaN or infinity at f = 3.55 GHz"),
        (lambda f, eps: np.zeros((len(f), 2)), r"shape \(21, 2\), where.*\(21,\).*f = 1 GHz"),
        (lambda f, eps: None, "returned None"),
        (lambda frequency: 0, "unexpected keyword argument 'f'"),
        (lambda f, eps: float(f) + 0 * f, "raised"),
    ],
)
def test_a_function_that_fails_is_named_with_the_point(function, words):
    with pytest.raises(InputError, match=words):
        Table.from_function(function, CASE)(f=F, eps=12 - 1j)


def test_a_function_may_fail_outside_its_domain():
    def strict(f, eps):
        assert ((eps.real >= 4.99) & (eps.real <= 40.01) & (eps.imag <= 1e-6)).all()
        return exact(f, eps)

    found = probefit.invert(
        Table.from_function(strict, CASE), probefit.Sweep(F, exact(F, 20 - 4j + 0 * F))
    )
    assert relative_error(found.eps, 20 - 4j).max() < 1e-5


@pytest.mark.slow
def test_a_user_s_model_is_never_saved_but_its_copy_is(tmp_path):
    table = Table.from_function(lambda f, eps: exact(f, eps) + 3e-4, CASE)
    for save in (
        lambda: table.save(tmp_path / "t.json"),
        lambda: probefit.export(table, "c", tmp_path / "t.c"),
        lambda: probefit.fit(rows(), KernelRidge(), tmp_path / "t.json"),
    ):
        with pytest.raises(InputError, match=r'never saved or pickled; fit\(table, "auto"\)'):
            save()
    assert not list(tmp_path.iterdir())
    probefit.fit(table, "auto").save(tmp_path / "t.json")
    copy = probefit.load_table(tmp_path / "t.json")
    assert 3e-4 < probefit.audit(copy, points=8)["max_error"] <= copy.error["max_error"] <= 1e-3
    assert "def probe_gamma" in probefit.export(copy, "python")


@pytest.mark.parametrize(
    "regressor, limit",
    [
        (KernelRidge(kernel="rbf", alpha=1e-8, gamma=0.2), 1e-3),
        (make_pipeline(PolynomialFeatures(5), LinearRegression()), 3e-3),
        (SVR(C=100, epsilon=1e-3), 2e-2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*insensitive")  # as a rough table is, by its stated error
def test_a_regressor_is_cross_validated_and_inverted(regressor, limit):
    table = probefit.fit(pd.DataFrame(rows(300)), regressor)
    f, gamma = F[1:-1], exact(F[1:-1], 20 - 4j + 0 * F[1:-1])
    stated = table.error["max_error"]
    assert abs(table(f=f, eps=20 - 4j) - gamma).max() < min(stated, 10 * limit)
    # A fit may really be worse than that in a corner, where it has no rows.
    corners = table.region.from_unit(table.region.unit_corners())
    in_corners = abs(table(**corners) - exact(corners["f"], corners["eps"])).max()
    assert stated < max(10 * limit, 1.2 * in_corners)
    assert (
        relative_error(probefit.invert(table, probefit.Sweep(f, gamma)).eps, 20 - 4j).max()
        < 5 * limit
    )
    assert not hasattr(regressor, "n_features_in_")


def test_a_regressor_over_real_permittivity_is_continued_to_a_little_loss():
    table = probefit.fit(rows(loss=0), KernelRidge(kernel="rbf", alpha=1e-9, gamma=0.3))
    at = {"f": F[1:-1], "eps": 20 - 0.1j + 0 * F[1:-1]}
    assert abs(table.model(at) - exact(**at)).max() < 1e-4


@pytest.mark.parametrize(
    "kind, options, words",
    [
        (HuberRegressor, {}, "not its class"),
        (SVR(), {"tolerance": 1}, "no meaning"),
        (3, {}, "needed"),
    ],
)
def test_a_slip_with_a_regressor_is_refused(kind, options, words):
    with pytest.raises(InputError, match=words):
        probefit.fit(rows(), kind, **options)


@pytest.mark.slow
def test_a_dataset_loads_as_arrays_and_fits_in_every_form(thin_sample):
    data = probefit.load_dataset(thin_sample)
    frame = pd.read_csv(thin_sample / "dataset.csv")
    assert list(data.columns()) == list(frame) and len(data) == len(frame)
    assert all(
        np.allclose(values, frame[name], 1e-12, 0) for name, values in data.columns().items()
    )
    point = {"f": 3e9, "eps": 5 - 1j, "thickness": 2e-4}
    for given in data, frame[:600], {n: v[:600] for n, v in data.columns().items()}:
        assert abs(probefit.fit(given, tolerance=2e-2)(**point) - THIN(**point)) < 2e-2
    assert abs(probefit.evaluate(THIN, frame)["gamma_re"] - frame["gamma_re"]).max() < 2e-5
    with pytest.raises(InputError, match="differ in length: f 2, eps 3"):
        probefit.evaluate("sma", {"f": [1e9, 2e9], "eps": [3, 4, 5]})


def test_a_dictionary_takes_arrays_and_plain_numbers_but_no_millimetres():
    probe = {"inner_radius": np.float64(0.65e-3), "outer_radius": 2.05e-3, "insulator": 2.06}
    plain = probe_case(None, (4 - 1j, np.array(2e-4)), "metal", probe=probe) | {"frequency": F}
    spelt = probe_case(F, (4 - 1j, "0.2 mm"), "metal")
    assert np.array_equal(probefit.solve(plain).gamma, probefit.solve(spelt).gamma)
    with pytest.raises(InputError, match="outer_radius.*no unit"):
        probefit.solve(plain | {"probe": SMA | {"outer_radius": 2.05}})


@pytest.mark.slow
def test_tables_compete_on_the_ranges_that_they_share(cli, tmp_path):
    found = cli("compare", "thin-sample", "you-published", "--points", 16, "-o", "both").columns
    assert ",".join(found) == "table,kind,size,max_error,rms_error,microseconds"
    assert found["max_error"][0] < 1e-5 and found["max_error"][1] == pytest.approx(0.067, rel=0.05)
    page = (tmp_path / "both" / "report.html").read_text("utf-8")
    assert page.index("<svg") < page.index("can be used") < page.index("<table")
    assert "rough work only" in page and "Error against size" in page and "f_hz =" not in page
    assert cli("compare", "sma", "rg402").refused("different fixtures")


def test_every_table_that_a_user_gets_is_a_public_table(tmp_path):
    f = np.linspace(1e9, 2e9, 40)
    fitted = probefit.fit({"f": f, "gamma": np.exp(-1j * f / 1e10)})
    fitted.save(tmp_path / "delay.json")
    loaded = probefit.load_table(tmp_path / "delay.json")
    own = Table.from_function(exact, CASE)
    for table in fitted, loaded, own, *probefit.shipped_tables():
        assert isinstance(table, Table) and probefit.load_table(table) is table
    assert np.array_equal(loaded(f=f), fitted(f=f))


def test_a_regressor_s_bad_parameter_is_bad_input():
    from sklearn.linear_model import Ridge

    f = np.linspace(1e9, 2e9, 40)
    with pytest.raises(probefit.InputError, match="Ridge: .*alpha"):
        probefit.fit({"f": f, "gamma": np.exp(-1j * f / 1e10)}, Ridge(alpha=-1))
