package result

import "slices"

// The codes of warnings.
const (
	FewRows       = "few_rows"
	Skewed        = "skewed"
	Degenerate    = "degenerate"
	Biased        = "biased"
	NotSmooth     = "not_smooth"
	MissingGroups = "missing_groups"
	StaleSample   = "stale_sample"
	NeedsRefresh  = "needs_refresh"
	ExactFallback = "exact_fallback"
)

// Warning is a reason for care, with its remedy.
type Warning struct {
	Code, Message string
}

// Warnings holds at most one warning of each code.
type Warnings []Warning

// Add adds a warning, or joins its message to that of the one with its code.
func (ws *Warnings) Add(code, message string) {
	i := slices.IndexFunc(*ws, func(w Warning) bool { return w.Code == code })
	if i < 0 {
		*ws = append(*ws, Warning{Code: code, Message: message})
		return
	}
	(*ws)[i].Message += "; " + message
}

// Has reports whether there is a warning of this code.
func (ws Warnings) Has(code string) bool {
	return slices.ContainsFunc(ws, func(w Warning) bool { return w.Code == code })
}

// cellWarnings says, for each code that a cell can get, what is wrong and what to do.
var cellWarnings = []Warning{
	{FewRows, "too few sampled rows or clusters stand behind the value to trust its interval: " +
		"use a larger sample, coarser groups or the exact method"},
	{Skewed, "the distribution is so skewed that the interval may miss: use a larger sample or the exact method"},
	{Degenerate, "the sample shows no measurable variation, which does not prove that there is none: " +
		"use a larger sample or the exact method"},
	{Biased, "resamples are centred away from the estimate, so it is probably biased too: use the exact method"},
	{NotSmooth, "the bootstrap is not valid for a value that jumps or turns within its error, " +
		"such as a maximum or abs near 0: use the exact method"},
}
