package diameter

import (
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// The AVPs of RFC 7944 9.1 and RFC 7683 7. None is sent with the M bit (TS 29.229 6.3). Those that a request may
// have are only hints, so their definitions are lax: no request is refused for their content.
var (
	drmp                  = &Def{Name: "DRMP", Code: drmpCode, Type: Unsigned32}
	ocSupportedFeatures   = &Def{Name: "OC-Supported-Features", Code: ocSupportedFeaturesCode, Type: OctetString}
	ocFeatureVector       = &Def{Name: "OC-Feature-Vector", Code: 622, Type: Unsigned64}
	ocOLR                 = &Def{Name: "OC-OLR", Code: 623, Type: Grouped}
	ocSequenceNumber      = &Def{Name: "OC-Sequence-Number", Code: 624, Type: Unsigned64}
	ocValidityDuration    = &Def{Name: "OC-Validity-Duration", Code: 625, Type: Unsigned32}
	ocReportType          = &Def{Name: "OC-Report-Type", Code: 626, Type: Enumerated}
	ocReductionPercentage = &Def{Name: "OC-Reduction-Percentage", Code: 627, Type: Unsigned32}
)

const (
	drmpCode                = 301
	ocSupportedFeaturesCode = 621

	lossAlgorithm = 1 // OLR_DEFAULT_ALGO, RFC 7683 7.2
	hostReport    = 0 // HOST_REPORT, 7.6
)

const (
	// reportPeriod is how often a report is revised.
	reportPeriod   = time.Second
	reportValidity = 10 * time.Second
	// firstReduction is asked for until the first period has shown how much is too much.
	firstReduction = 10
	// maxReduction leaves a sender some requests, in whose answers it learns that the overload has ended.
	maxReduction = 95
	maxReports   = 4096
)

// reports is the overload control state of a reporting node (RFC 7683 5.2.1.2).
//
// With one report for all, a flood from one sender would make the others throttle their requests too. So each sender
// has its own, which follows from how many of its requests are shed.
type reports struct {
	// count is the size of bySender. While it is 0, a request that is served needs no lock.
	count atomic.Int64

	mu           sync.Mutex
	bySender     map[reportKey]*report
	lastSequence uint64
	lastSweep    time.Time
}

type reportKey struct {
	application uint32
	originHost  string // in lower case
}

// report is an overload report. One with a reduction of 0 says that the overload has ended.
type report struct {
	sequence  uint64
	reduction uint32 // in percent
	issued    time.Time
	// received and shed count the sender's requests since the report was issued.
	received, shed uint64
}

func (r *Request) reportKey() reportKey {
	return reportKey{application: r.header.ApplicationID, originHost: strings.ToLower(string(r.originHost))}
}

// addOverloadControl adds the AVPs for a sender that has asked for overload reports (5.1.2, 5.2.3).
func (r *Request) addOverloadControl(b *Builder) {
	if !r.wantsReports {
		return
	}
	b.Group(ocSupportedFeatures, func() { b.Uint64(ocFeatureVector, lossAlgorithm) })
	// An invalid request may bear any name, and must not learn of another's report (10.2).
	if !r.valid {
		return
	}
	current, ok := r.Peer.node.reports.current(r)
	if !ok {
		return
	}
	b.Group(ocOLR, func() {
		b.Uint64(ocSequenceNumber, current.sequence)
		b.Uint32(ocReportType, hostReport)
		b.Uint32(ocReductionPercentage, current.reduction)
		b.Uint32(ocValidityDuration, uint32(current.validity()/time.Second))
	})
}

// current returns the report for the sender of a request, if there is one.
func (all *reports) current(r *Request) (report, bool) {
	if all.count.Load() == 0 {
		return report{}, false
	}
	key := r.reportKey()
	all.mu.Lock()
	defer all.mu.Unlock()
	found := all.bySender[key]
	if found == nil {
		return report{}, false
	}
	return *found, true
}

// observe counts a request of a sender that has asked for reports, and starts, revises or drops its report.
func (all *reports) observe(r *Request, shed bool) {
	if !shed && all.count.Load() == 0 {
		return
	}
	key := r.reportKey()
	now := r.Received
	all.mu.Lock()
	defer all.mu.Unlock()
	all.sweep(now)
	current := all.bySender[key]
	if current == nil {
		if !shed || len(all.bySender) >= maxReports {
			return
		}
		current = &report{}
		all.bySender[key] = current
		all.count.Add(1)
	}
	if current.reduction > 0 && now.Sub(current.issued) >= reportPeriod {
		// Validity counts from the first receipt of a sequence number (7.5), so even the same reduction needs a new
		// one.
		all.issue(current, current.nextReduction(), now)
	}
	if current.reduction == 0 && shed {
		all.issue(current, firstReduction, now)
	}
	current.received++
	if shed {
		current.shed++
	}
}

// issue replaces a report. Sequence numbers must rise even across a restart (5.2.1.4), so they follow the clock.
func (all *reports) issue(r *report, reduction uint32, now time.Time) {
	all.lastSequence = max(all.lastSequence+1, uint64(now.UnixMicro()))
	*r = report{sequence: all.lastSequence, reduction: reduction, issued: now}
}

// sweep drops the reports that have expired at their senders. So the end of an overload is repeated for as long as
// the report before it could be in force (5.2.1.4).
func (all *reports) sweep(now time.Time) {
	if now.Sub(all.lastSweep) < reportPeriod {
		return
	}
	all.lastSweep = now
	maps.DeleteFunc(all.bySender, func(_ reportKey, r *report) bool { return r.expired(now) })
	all.count.Store(int64(len(all.bySender)))
}

func (all *reports) inForce() (count int) {
	now := time.Now()
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, r := range all.bySender {
		if r.reduction > 0 && !r.expired(now) {
			count++
		}
	}
	return count
}

// expired allows for a sender that first received the report at the end of its period.
func (r *report) expired(now time.Time) bool { return now.Sub(r.issued) > reportPeriod+reportValidity }

func (r *report) validity() time.Duration {
	if r.reduction == 0 {
		return 0
	}
	return reportValidity
}

// nextReduction asks the sender for just as much as was served in the last period. If nothing was shed, it allows a
// little more each time, because all of the traffic at once would bring the overload back (5.2.3).
func (r *report) nextReduction() uint32 {
	const whole = 100
	allowed := uint64(whole - r.reduction)
	if r.shed > 0 {
		// A period may have seen nothing but one short burst, so no single one takes away more than half.
		allowed = max(allowed/2, allowed*(r.received-r.shed)/r.received)
	} else {
		allowed += 1 + allowed/8
	}
	return min(maxReduction, uint32(whole-min(whole, allowed)))
}
