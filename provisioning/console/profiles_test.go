package console_test

import (
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/provisioning/access"
)

const voicemail = `ifcs:
  - priority: 5
    trigger:
      cnf: true
      spts:
        - {method: INVITE, groups: [0]}
        - {method: MESSAGE, groups: [0]}
        - {header: {name: Priority, content: urgent}, negated: true, groups: [1]}
    application_server: {server_name: "sip:vm.ims.example.org"}
`

func TestProfiles(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	const edit = "/profile/edit?name=vm"
	u.submit("/profiles/add", "name", "a b", "text", voicemail).blames("name", "").want(422, voicemail)
	u.submit("/profiles/add", "name", "default", "text", voicemail).blames("name", "A profile of this name exists")
	u.submit("/profiles/add", "name", "vm", "text", voicemail).at("/profile?name=vm").
		want(200, "(INVITE or MESSAGE) and not header Priority: urgent")
	u.get("/profiles").want(200, "/profile?name=vm")

	stale := u.get(edit).want(200, "server_name: sip:vm.ims.example.org").hidden()
	u.submit(edit, "text", "ifcs: []\r\ncolour: red").blames("text", "The definition is refused: line 2").
		want(422, "colour: red")
	u.submit(edit, "text", voicemail).want(200, "Nothing has changed.")
	u.submit(edit, "text", "media_profile_id: 7").want(200, "The profile is saved.", "no filter criteria")
	u.post(edit, append(stale, "text", voicemail)...).want(409, "has changed since", voicemail)
	u.get("/profile?name=vm").want(200, "media_profile_id: 7")

	u.submit("/subscribers/add", "impi", "alice", "password", "x", "again", "x", "profile", "vm").
		want(200, "/profile?name=vm")
	u.submit("/profile/delete?name=vm").want(409, "The profile vm is in use by 1 subscription (alice@ims.example.org)")
	u.submit(aliceDelete).want(200)
	u.submit("/profile/delete?name=vm").at("/profiles").want(200, "vm is deleted").lacks("/profile?name=vm")
}

func TestAProfileThatChangesWhileAFormIsSavedIsNotOverwritten(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	conn := must(pgx.Connect(t.Context(), node.Settings.DatabaseURL))
	defer conn.Close(t.Context())
	for _, c := range []struct {
		path, name, rival, says string
		status                  int
	}{
		{
			"/profiles/add",
			"vm",
			`INSERT INTO service_profile VALUES ('vm', '{"name":"vm","media_profile_id":7}')`,
			"exists already",
			422,
		},
		{
			"/profile/edit?name=default",
			"default",
			`UPDATE service_profile SET data = '{"name":"default","media_profile_id":7}' WHERE name = 'default'`,
			"has changed since",
			409,
		},
	} {
		must(conn.Exec(t.Context(), `BEGIN; UPDATE catalog SET version = version + 1; `+c.rival))
		committed := make(chan error, 1)
		go func() { // once the form's transaction waits for this one
			_, err := conn.Exec(t.Context(), `DO $$ BEGIN
				WHILE NOT EXISTS (SELECT FROM pg_locks
					WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))) LOOP
					PERFORM pg_sleep(0.01);
				END LOOP; END $$; COMMIT`)
			committed <- err
		}()
		u.submit(c.path, "name", c.name, "text", voicemail).want(c.status, c.says)
		if err := <-committed; err != nil {
			t.Fatal(err)
		}
		u.get("/profile?name="+c.name).want(200, "media_profile_id: 7")
	}
}
