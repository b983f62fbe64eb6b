"""Deliberate small errors in the plain log-posterior. The comparison must show each of them."""

import numpy as np
from plain_likelihood import PlainPosterior
from plain_measurements import Diameters, Temperatures
from plain_modulated import PlainModulated
from plain_neighbour import PlainBlended


class WrongZeroPoint(PlainPosterior):
    def model(self, p, log_mass):
        return super().model(p, log_mass) + 0.005


class WrongPulsationEquation(PlainPosterior):
    def log_mass(self, p):
        return super().log_mass(p) + 0.003


class NoJacobian(PlainPosterior):
    def log_prior(self, p):
        return super().log_prior(p) + np.log(p["amplitude"])


class WrongAcceleration(PlainPosterior):
    def radius_and_acceleration(self, p):
        radius, acceleration = super().radius_and_acceleration(p)
        return radius, 0.95 * acceleration


class WrongDarkening(Diameters):
    def darkened_over_stated(self):
        return super().darkened_over_stated() ** 1.05


class WrongDiameter(Diameters):
    def predicted(self, star, p, phase):
        return 1.002 * super().predicted(star, p, phase)


class SlipThatDoesNotGrow(Diameters):
    def slip(self, star):
        return 0.02


class WrongTemperature(Temperatures):
    def predicted(self, star, p, phase):
        return super().predicted(star, p, phase) + 10


class NoErrorOfTheSwing(Temperatures):
    def covariance(self, star):
        return np.diag(self.err**2 + self.jitter**2)


class WrongNeighbourColour(PlainBlended):
    def magnitudes(self, p, log_mass):
        return super().magnitudes(p | {"blend_colour": 1.03 * p["blend_colour"]}, log_mass)


class WrongTemplateScale(PlainBlended):
    def template_scale(self, p):
        return super().template_scale(p) * (1 + 0.01 * self.flux_ratio(p))


class UnshiftedRelations(PlainBlended):
    relation_rows = PlainPosterior.relation_rows


class WrongAmplitudeRelation(PlainBlended):
    def excess(self, p):
        return super().excess(p) + 0.01


class FlatShare(PlainBlended):
    def log_prior(self, p):
        return super().log_prior(p) + 0.5 * (p["blend_share"] / 0.25) ** 2


class WrongChangeOfRadius(PlainModulated):
    def at_node(self, p, index):
        return super().at_node(
            p | {"log_radius_change_cos1": 1.02 * p["log_radius_change_cos1"]}, index
        )


class DeparturesThatDoNotGrow(PlainModulated):
    def to_nodes(self):
        return np.tile(np.eye(len(self.mean.band)), (len(self.nodes), 1))


class NoOwnDepartures(PlainModulated):
    def own_departures(self):
        return 0 * super().own_departures()


class DriftLeftOut(PlainModulated):
    put_back = 0.0


def mistakes_in(kind):
    """Return those of this file that are made in one class."""
    return [own for own in kind.__subclasses__() if own.__module__ == __name__]
