package sequential

const (
	// The first round reads about firstShare of the lanes' rows, from fewestFirst to mostFirst.
	firstShare  = 1.0 / 256
	fewestFirst = 256
	mostFirst   = 32_768
	// Among many lanes, each still gets this many rows for each unit of surprise, since fewer would bound little.
	rowsPerSurprise = 4

	// leastGrowth is the least factor by which a round multiplies a lane's rows.
	leastGrowth = 1.2
)

// lookahead holds factors by which spans are narrowed on trial. A group that would still be undecided
// needs between that factor and its square times its rows, so its lane is given growth times them.
var lookahead = []struct{ shrink, growth float64 }{{6, 12}, {3, 5}, {2, 2.8}, {1.4, 1.9}}

func (s *Scan) aimFirstRound() {
	rows := 0.0
	for _, l := range s.lanes {
		rows += l.rows()
	}
	first := min(max(rows*firstShare, fewestFirst), mostFirst)

	perLane := max(first/float64(len(s.lanes)), min(s.roundSurprise*rowsPerSurprise, first))
	if s.Rows > 0 {
		perLane = s.Rows
	}
	for _, l := range s.lanes {
		l.aim(perLane)
	}

	if s.Passive {
		s.aimInStep(first)
	}
}

// aimNextRound sets the lanes' targets, given the groups of the candidates. It reports whether any lane has one.
func (s *Scan) aimNextRound(groups []*group) bool {
	// Idle candidates wait for as long as any other can be read.
	growth := s.undecidedLanes(false)
	if len(growth) == 0 {
		growth = s.undecidedLanes(true)
	}

	mostGrowth := leastGrowth
	for _, step := range lookahead {
		for _, c := range s.findCandidates(groups, step.shrink) {
			if c.undecided && growth[c.lane] > 0 {
				growth[c.lane] = max(growth[c.lane], step.growth)
				mostGrowth = max(mostGrowth, step.growth)
			}
		}
	}

	for l, factor := range growth {
		l.aim(factor*l.rowsRead() + 1)
	}
	if s.Passive {
		s.aimInStep(mostGrowth * float64(s.RowsRead))
	}
	return len(growth) > 0
}

// undecidedLanes gives leastGrowth to each unfinished lane that has an undecided candidate, idle or not as asked.
func (s *Scan) undecidedLanes(idle bool) map[*lane]float64 {
	growth := map[*lane]float64{}
	for _, c := range s.candidates {
		if c.undecided && c.idle == idle && !c.finished() {
			growth[c.lane] = leastGrowth
		}
	}
	return growth
}

// aimInStep takes all lanes to the first segment by which they have so many rows together, and at least one new one.
func (s *Scan) aimInStep(rows float64) {
	together := &lane{rowsBefore: make([]float64, s.Blocks.segments+1)}
	for _, l := range s.lanes {
		for segment, n := range l.rowsBefore {
			together.rowsBefore[segment] += n
		}
	}

	together.aim(max(rows, float64(s.RowsRead+1)))
	for _, l := range s.lanes {
		l.target = together.target
	}
}
