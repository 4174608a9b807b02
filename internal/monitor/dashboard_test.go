package monitor_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

type dashboardQuery struct{ Expr, LegendFormat string }

func dashboardQueries(t *testing.T) (queries []dashboardQuery) {
	t.Helper()
	text, err := os.ReadFile("../../packaging/grafana/dashboard.json")
	must(t, err)
	var dashboard struct {
		Panels []struct{ Targets []dashboardQuery }
	}
	must(t, json.Unmarshal(text, &dashboard))
	for _, panel := range dashboard.Panels {
		queries = append(queries, panel.Targets...)
	}
	if len(queries) == 0 {
		t.Fatal("the dashboard has no queries")
	}
	return queries
}

// dashboardAsRules writes the queries to a file of recording rules, so that promtool can parse them.
func dashboardAsRules(t *testing.T) (path string) {
	t.Helper()
	var rules strings.Builder
	rules.WriteString("groups:\n- name: dashboard\n  rules:\n")
	variables := strings.NewReplacer("$__rate_interval", "1m", "$instance", ".*")
	for i, query := range dashboardQueries(t) {
		fmt.Fprintf(&rules, "  - {record: query%d, expr: %q}\n", i, variables.Replace(query.Expr))
	}
	path = filepath.Join(t.TempDir(), "dashboard.yml")
	must(t, os.WriteFile(path, []byte(rules.String()), 0o600))
	return path
}

var (
	// selector matches a metric with its matchers, which every use of a metric in the dashboard has.
	selector = regexp.MustCompile(`(\w+)\{instance=`)
	// labelUse matches the labels in a matcher, a grouping or a legend.
	labelUse = regexp.MustCompile(`(\w+)[=!]~?=?"|by \((.*?)\)|\{\{(\w+)\}\}`)
)

func TestDashboardQueriesWhatANodeExports(t *testing.T) {
	t.Parallel()
	metrics := scrape(t, startWithAllMetrics(t).HTTP)
	for _, query := range dashboardQueries(t) {
		selectors := selector.FindAllStringSubmatch(query.Expr, -1)
		if len(selectors) == 0 || len(selectors) != strings.Count(query.Expr, "quintet_") {
			t.Errorf("%s: each metric must be narrowed to the chosen nodes", query.Expr)
		}
		for _, match := range selectors {
			name := match[1]
			series := regexp.MustCompile(`(?m)^` + name + `[{ ].*`).FindString(metrics)
			if series == "" {
				t.Errorf("%s: there is no metric %s", query.Expr, name)
			}
			isGauge := strings.Contains(metrics, "# TYPE "+name+" gauge")
			if isGauge == strings.Contains(query.Expr, "rate("+name) {
				t.Errorf("%s: rate is for counters, and for nothing else", query.Expr)
			}
			for _, label := range labelsIn(query) {
				// Prometheus adds the label instance.
				if label != "instance" && !regexp.MustCompile(`[{,]`+label+`="`).MatchString(series) {
					t.Errorf("%s: %s has no label %s", query.Expr, name, label)
				}
			}
		}
	}
}

func labelsIn(query dashboardQuery) (labels []string) {
	for _, use := range labelUse.FindAllStringSubmatch(query.Expr+" "+query.LegendFormat, -1) {
		labels = append(labels, strings.Split(strings.Join(use[1:], ""), ", ")...)
	}
	return labels
}
