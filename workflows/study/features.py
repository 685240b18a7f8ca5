"""What a study can ask for that some method cannot do. Each is named as a refusal words it."""

VARIABLES = "[variables]"
SENSITIVITY = "[sensitivity]"
DESIGN = "[design]"
TARGETS = "design.targets"

UNCERTAIN_SENSITIVITY = "[sensitivity] together with [variables]"
CSP_GRADIENT = "sensitivity.method 'csp'"
UNCERTAIN_CSP = "sensitivity.method 'csp' together with [variables]"
BETWEEN_STEPS = "analysis.between_steps"
NOT_A_PEAK = "a response that is not a peak"

COMPONENTS = "[components]"
SOBOL = "Sobol indices (analysis.sobol, analysis.groups)"
JOINT = "system.linearization 'joint'"
