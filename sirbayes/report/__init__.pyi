from ._classical_figures import plot_classical as plot_classical
from ._classical_figures import plot_classical_rt as plot_classical_rt
from ._classical_figures import plot_counts as plot_counts
from ._simulation_figures import plot_compartments as plot_compartments
from ._simulation_figures import plot_phase_plane as plot_phase_plane
from ._simulation_figures import plot_reduced_ode as plot_reduced_ode
from ._simulation_figures import plot_scenarios as plot_scenarios
from ._style import save_figure as save_figure
