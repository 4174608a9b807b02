#!/usr/bin/env escript
%% An application server on Erlang/OTP's Diameter stack.
%%
%%     server.escript DICTIONARY PORT ORIGIN-HOST REALM
%%
%% It connects to the port on loopback, and sends each request that it reads from its input, such as
%% {'UDR', #{'Data-Reference' => [11], ...}}. It answers every PNR with success.
%%
%% For each answer and PNR it prints "message NAME", a line "avp PATH VALUE" for each AVP, a line "complaint ..."
%% for each fault, and "end". A value is its text in hex, so that it stays on one line.
-module(server).
-mode(compile).
-export([peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, prepare_retransmit/3,
         handle_answer/4, handle_error/4, handle_request/3]).

-include_lib("diameter/include/diameter.hrl").

-define(SH, #{'Vendor-Id' => 10415, 'Auth-Application-Id' => [16777217]}).
-define(PATIENCE, 90000).

main([Dictionary, Port, Host, Realm]) ->
    load_dictionary(Dictionary),
    persistent_term:put(origin, {Host, Realm}),
    register(main, self()),
    connect(list_to_integer(Port), Host, Realm),
    send_requests(Host, Realm).

load_dictionary(Path) ->
    {ok, [Forms]} = diameter_make:codec(Path, [return, forms]),
    {ok, sh, Code} = compile:forms(Forms, []),
    {module, sh} = code:load_binary(sh, Path, Code).

connect(Port, Host, Realm) ->
    ok = diameter:start(),
    ok = diameter:start_service(server, [
        {'Origin-Host', Host}, {'Origin-Realm', Realm}, {'Vendor-Id', 0}, {'Product-Name', "Erlang/OTP"},
        {'Supported-Vendor-Id', [10415]}, {'Vendor-Specific-Application-Id', [maps:to_list(?SH)]},
        {decode_format, map}, {string_decode, false}, {strict_mbit, true}, {strict_arities, true},
        {application, [{dictionary, diameter_gen_base_rfc6733}, {module, ?MODULE}]},
        {application, [{alias, sh}, {dictionary, sh}, {module, ?MODULE},
                       {answer_errors, callback}, {request_errors, callback}]}]),
    {ok, _} = diameter:add_transport(server, {connect, [{transport_config, [{raddr, {127, 0, 0, 1}}, {rport, Port}]}]}),
    receive
        connected -> ok
    after ?PATIENCE ->
        error(no_connection)
    end.

send_requests(Host, Realm) ->
    case io:read("") of
        {ok, {Name, AVPs}} ->
            Common = common_avps(diameter:session_id(Host)),
            Request = maps:merge(Common#{'Destination-Realm' => Realm}, AVPs),
            ok = diameter:call(server, sh, [Name | Request], [{timeout, ?PATIENCE}]),
            send_requests(Host, Realm);
        eof ->
            diameter:stop_service(server)
    end.

common_avps(SessionID) ->
    {Host, Realm} = persistent_term:get(origin),
    #{'Session-Id' => SessionID, 'Vendor-Specific-Application-Id' => ?SH, 'Auth-Session-State' => 1,
      'Origin-Host' => Host, 'Origin-Realm' => Realm}.

%% ---- What the stack calls

peer_up(_Service, _Peer, State) ->
    main ! connected,
    State.

peer_down(_Service, _Peer, State) -> State.

pick_peer([Peer | _], _Remote, _Service, _State) -> {ok, Peer}.

prepare_request(Packet, _Service, _Peer) -> {send, Packet}.

prepare_retransmit(_Packet, _Service, _Peer) -> discard.

handle_answer(Packet, _Request, _Service, _Peer) -> report(Packet).

handle_error(Reason, _Request, _Service, _Peer) -> {error, Reason}.

handle_request(#diameter_packet{msg = ['PNR' | AVPs]} = Packet, _Service, _Peer) ->
    report(Packet),
    Common = common_avps(maps:get('Session-Id', AVPs)),
    {reply, ['PNA' | Common#{'Result-Code' => [2001]}]}.

%% ---- The report of a message

report(#diameter_packet{header = Header, msg = [Name | AVPs], avps = Received, errors = Errors}) ->
    Complaints = Errors ++ header_faults(Header) ++ lists:flatmap(fun avp_faults/1, Received),
    io:put_chars([io_lib:format("message ~s~n", [Name]),
                  lines([], AVPs),
                  [io_lib:format("complaint ~0p~n", [Complaint]) || Complaint <- Complaints],
                  "end\n"]).

header_faults(#diameter_header{is_proxiable = true}) -> [];
header_faults(#diameter_header{}) -> [not_proxiable].

%% The stack accepts an AVP that it does not know if the M bit is clear, and any flags on one that it knows.
%% It gives a grouped AVP as a list of the group and its members.
avp_faults([#diameter_avp{name = 'Failed-AVP'} = Group | _Copies]) ->
    avp_faults(Group);
avp_faults(GroupAndMembers) when is_list(GroupAndMembers) ->
    lists:flatmap(fun avp_faults/1, GroupAndMembers);
avp_faults(#diameter_avp{name = undefined, code = Code}) ->
    [{unknown_avp, Code}];
avp_faults(#diameter_avp{name = Name, is_mandatory = IsMandatory}) ->
    {_Code, Flags, _Vendor} = sh:avp_header(Name),
    MustBeMandatory = Flags band 16#40 /= 0,
    [{wrong_m_bit, Name} || IsMandatory /= MustBeMandatory].

lines(Path, Group) when is_map(Group) ->
    [lines(Path ++ [atom_to_list(Name)], Value) || {Name, Value} <- maps:to_list(Group)];
lines(Path, Values) when is_list(Values) ->
    [lines(Path, Value) || Value <- Values];
lines(Path, Value) ->
    ["avp ", lists:join("/", Path), " ", binary:encode_hex(text(Value)), "\n"].

text(Bytes) when is_binary(Bytes) -> Bytes;
text(#diameter_avp{code = Code}) -> integer_to_binary(Code);
text(Other) -> iolist_to_binary(io_lib:format("~0p", [Other])).
