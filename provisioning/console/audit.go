package console

import (
	"context"
	"net/http"
	"strconv"

	"github.com/quintet-hss/quintet/provisioning"
)

type auditList struct {
	Identity, Since string
	// Problem says why Since cannot be read.
	Problem string
	Entries []provisioning.AuditEntry
	Pager   pager
}

func (c *console) auditLog(ctx context.Context, v *visit) (err error) {
	list := &auditList{Identity: v.typed("identity"), Since: v.typed("since")}
	p := page{template: "audit", Title: "Audit log", Content: list}
	query := provisioning.AuditQuery{Identity: list.Identity, Limit: pageSize}
	if list.Since != "" {
		query.Since, err = provisioning.ParseSince(list.Since)
		if err != nil {
			list.Problem = sentence("“Since” " + err.Error())
			p.status = http.StatusUnprocessableEntity
			return c.show(v, p)
		}
	}
	turn := v.pageTurn()
	if turn.from != "" {
		id, err := strconv.ParseInt(turn.from, 10, 64)
		if err != nil || id < 1 {
			return errNoSuchPage
		}
		// The list has the newest first, so its previous page has the records that came after.
		if turn.backward {
			query.After = id
		} else {
			query.Before = id
		}
	}
	entries, next, err := c.service.AuditLog(ctx, query)
	if err != nil {
		return err
	}
	list.Entries = inListOrder(turn, entries)
	var places []string
	for _, entry := range list.Entries {
		places = append(places, strconv.FormatInt(entry.ID, 10))
	}
	list.Pager = turn.pager(places, next != 0)
	return c.show(v, p)
}
