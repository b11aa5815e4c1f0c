% Programs in the styles that ProbLog's users write. A line `%% name` starts each.
% One that AtkLog refuses names the code after its name.

%% dice_sequence
1/3::face(D,1); 1/3::face(D,2); 1/3::face(D,3) :- between(1,3,D).
rolls(0, []).
rolls(N, [F|Fs]) :- N > 0, face(N,F), M is N-1, rolls(M,Fs).
query(rolls(3, [1,_,_])).

%% dice_until_six
1/2::face(N,six); 1/2::face(N,other).
rolls(N, [six]) :- face(N,six).
rolls(N, [other|Rest]) :- face(N,other), M is N+1, rolls(M,Rest).
query(rolls(0,[_])). query(rolls(0,[_,_])). query(rolls(0,[_,_,_,_])).

%% dice_sum_by_findall
:- use_module(library(lists)).
0.5::face(D,1); 0.3::face(D,2); 0.2::face(D,3) :- member(D,[a,b]).
total(S) :- findall(F, face(_,F), Fs), sum_list(Fs,S).
evidence(total(6), false).
query(total(_)).

%% urn_without_replacement
:- use_module(library(lists)).
draw(0, _, []).
draw(N, Urn, [B|Bs]) :- N > 0, select_uniform(N, Urn, B, Rest), M is N-1, draw(M, Rest, Bs).
hand(H) :- draw(2, [red,red,blue,green], H).
query(hand([red,_])). query(hand([X,X])).

%% urn_weighted
:- use_module(library(lists)).
pick(Id, X) :- select_weighted(Id, [(2,a),(1,b),(5,c)], X, _).
same :- pick(1,X), pick(2,X).
query(same). query(pick(1,_)).

%% urn_of_unknown_size
:- use_module(library(lists)).
0.2::size(1); 0.5::size(2); 0.3::size(3).
0.5::colour(B,green); 0.5::colour(B,blue).
ball(B) :- size(N), between(1,N,B).
drawn(T,B) :- findall(X, ball(X), Balls), select_uniform(T, Balls, B, _).
seen(T,C) :- drawn(T,B), colour(B,C).
evidence(seen(1,green)). evidence(seen(2,green)).
query(size(_)).

%% doors
door(1). door(2). door(3).
1/3::prize(1); 1/3::prize(2); 1/3::prize(3).
:- use_module(library(lists)).
opens(D) :- findall(X, (door(X), X \= 1, \+ prize(X)), Ds), select_uniform(host, Ds, D, _).
switch_wins :- opens(D), prize(P), P \= D, P \= 1.
query(switch_wins). query(opens(_)).

%% cards_permutation
:- use_module(library(lists)).
shuffle([], []).
shuffle(Deck, [C|Cs]) :- Deck \= [], select_uniform(deal, Deck, C, Rest), shuffle(Rest, Cs).
query(shuffle([a,b,c], [_,a|_])).

%% nim
0.6::may_take(N,1). 0.5::may_take(N,2).
move(state(N), state(M)) :- between(1,2,K), N >= K, may_take(N,K), M is N-K.
wins(S) :- move(S, state(M)), \+ wins(state(M)).
query(wins(state(5))).

%% board_game
0.5::roll(T,1); 0.5::roll(T,2).
step(move(T,From,To)) :- roll(T,R), To is From+R.
at(0,0).
at(T,P) :- T > 0, S is T-1, at(S,Q), step(move(T,Q,P)).
query(at(3,_)).

%% hmm_open_states
0.6::start(sun); 0.4::start(rain).
0.7::next(T,S,S); 0.3::next(T,S,O) :- other(S,O).
other(sun,rain). other(rain,sun).
0.9::emit(T,sun,dry); 0.1::emit(T,sun,wet).
0.2::emit(T,rain,dry); 0.8::emit(T,rain,wet).
hmm(Obs, States) :- start(S), hmm(0, S, Obs, States).
hmm(_, _, [], []).
hmm(T, S, [O|Os], [S|Ss]) :- emit(T,S,O), next(T,S,N), U is T+1, hmm(U,N,Os,Ss).
seen :- hmm([dry,wet,wet], _).
evidence(seen).
query(hmm([dry,wet,wet], [_,rain,_])). query(hmm([_,_], [sun,sun])).

%% hmm_by_length
0.3::beep(T,hi); 0.7::beep(T,lo).
tune(_, []).
tune(T, [B|Rest]) :- beep(T,B), U is T+1, tune(U,Rest).
query(tune(0,L)) :- between(1,3,N), length(L,N).

%% grammar_difference_lists
0.4::rule(N,s,1); 0.6::rule(N,s,2).
s(N,M,[a|R],R) :- rule(N,s,1), M is N+1.
s(N,M,[b|R0],R) :- rule(N,s,2), K is N+1, s(K,M,R0,R).
word(W) :- s(0,_,W,[]).
query(word([b,b,a])). query(word([_,_])).

%% grammar_interpreter
:- use_module(library(lists)).
0.3::expand(N,s,[x,s]); 0.7::expand(N,s,[y]).
terminal(x). terminal(y).
derive([],[],_).
derive([T|Rest],[T|Ws],N) :- terminal(T), derive(Rest,Ws,N).
derive([S|Rest],[W|Ws],N) :- \+ terminal(S), expand(N,S,Body), append(Body,Rest,New), M is N+1, derive(New,[W|Ws],M).
query(derive([s],[_,_,_],0)).

%% paths_with_visited_list
:- use_module(library(lists)).
0.8::e(a,b). 0.6::e(b,c). 0.5::e(a,c). 0.7::e(c,a). 0.9::e(c,d).
walk(X,X,_,[X]).
walk(X,Y,Seen,[X|P]) :- e(X,Z), \+ memberchk(Z,Seen), walk(Z,Y,[Z|Seen],P).
query(walk(a,d,[a],_)). query(walk(a,_,[a],[_,_])).

%% reachable_count
0.8::e(a,b). 0.6::e(b,c). 0.5::e(c,a). 0.9::e(c,d).
path(X,Y) :- e(X,Y).
path(X,Y) :- e(X,Z), path(Z,Y).
reaches(N) :- all_or_none(Y, path(a,Y), L), length(L,N).
query(reaches(_)).

%% findall_lists
0.5::likes(ann,tea). 0.4::likes(bob,tea). likes(cy,tea). 0.3::likes(ann,milk).
fans(D,L) :- findall(P, likes(P,D), L).
pairs(L) :- findall(P-D, likes(P,D), L).
query(fans(tea,_)). query(fans(gin,_)). query(pairs([_])).

%% findall_counts_proofs
0.5::a(1). 0.5::b(1). 0.5::b(2). c(3).
p(X) :- a(X). p(X) :- b(X). 0.5::p(X) :- c(X) ; b(X).
by_proof(L) :- findall(X, p(X), L).
by_answer(L) :- all(X, p(X), L).
query(by_proof(_)). query(by_answer(_)).

%% findall_nested
:- use_module(library(lists)).
team(red). team(blue).
0.5::plays(ann,red). 0.5::plays(bob,red). 0.5::plays(cy,blue).
sizes(L) :- findall(T-N, (team(T), findall(P, plays(P,T), Ps), length(Ps,N)), L).
query(sizes(_)).

%% findall_order
:- use_module(library(lists)).
n(3). n(1). n(2). n(1).
a(L) :- findall(X, member(X,[1,2,1,3]), L).
b(L) :- findall(X, n(X), L).
c(L) :- findall(X/Y, (n(X), (Y = a ; Y = b), X > 1), L).
d(L) :- findall(X, (X = 9 ; n(X)), L).
e(L) :- findall(P, permutation([a,b,c],P), L).
f(L) :- findall(X+Y, append(X,Y,[1,2]), L).
query(a(_)). query(b(_)). query(c(_)). query(d(_)). query(e(_)). query(f(_)).

%% findall_as_probability
friend(ann,bob). friend(ann,cy). friend(ann,di). friend(bob,cy).
0.3::smokes(P) :- friend(_,P).
P::tempted(X) :- friend(X,_), findall(Y, (friend(X,Y), smokes(Y)), L), length(L,N), P is N/4.
query(tempted(_)).

%% forall
student(ann). student(bob). student(cy).
0.8::passes(S) :- student(S).
all_pass :- forall(student(S), passes(S)).
only_ann :- forall(passes(S), S = ann).
query(all_pass). query(only_ann).

%% higher_order_call
0.6::red(a). 0.3::red(b). 0.5::big(a). near(a,b).
holds(P,X) :- call(P,X).
both(P,Q,X) :- call(P,X), call(Q,X).
neither(G,H) :- \+ G, \+ H.
twice(G) :- G, call(G).
query(holds(red,_)). query(both(red,big,_)). query(holds(near(a),_)).
query(neither(red(a),big(a))). query(twice(red(b))).

%% goals_as_data
0.6::a. 0.3::b.
rule(c, (a, \+ b)). rule(c, (b ; fail)). rule(d, findall(x, a, [_])).
solve((A,B)) :- solve(A), solve(B).
solve((A;B)) :- solve(A) ; solve(B).
solve(\+ A) :- \+ solve(A).
solve(G) :- G \= (_,_), G \= (_;_), G \= (\+ _), call(G).
holds(H) :- rule(H,Body), solve(Body).
query(holds(_)).

%% meta_interpreter
0.7::fact(wet). 0.2::fact(cold).
rule(slippery, [wet, cold]). rule(slippery, [oily]). rule(danger, [slippery]).
prove([]).
prove([G|Gs]) :- fact(G), prove(Gs).
prove([G|Gs]) :- rule(G,B), prove(B), prove(Gs).
query(prove([danger])). query(prove([_])).

%% queries_from_a_rule
:- use_module(library(lists)).
0.6::a(1). 0.3::a(2). 0.5::b. c :- a(1), b. c :- a(2).
observed(c, true).
evidence(G,V) :- observed(G,V).
query(G) :- member(G, [a(1), b]).

%% apply_map_and_fold
:- use_module(library(apply)).
0.5::noisy(X,Y); 0.5::noisy(X,X) :- Y is X+1.
add(X,A,B) :- B is A+X.
total(T) :- maplist(noisy,[1,2,3],L), foldl(add,L,0,T).
running(R) :- scanl(add,[1,2,3],0,R).
dot(X,Y,A,B) :- B is A+X*Y.
product(P) :- foldl(dot,[1,2],[3,4],0,P).
query(total(_)). query(running(_)). query(product(_)). query(maplist(noisy,[1,5],_)).

%% apply_filters
:- use_module(library(apply)).
0.5::ok(1). 0.2::ok(2). ok(3).
half(X,Y) :- 0 is X mod 2, Y is X//2.
query(include(ok,[1,2,3,4],_)). query(exclude(ok,[1,2,3],_)). query(partition(ok,[1,3,4],_,_)).
query(convlist(half,[1,2,3,4],_)). query(maplist(ok,[1,3])).

%% apply_open_list
:- use_module(library(apply)).
bit(0). 0.5::bit(1).
word(W) :- length(W,3), maplist(bit,W).
query(word(_)).

%% aggregates
:- use_module(library(aggregate)).
0.5::pay(ann,lab,10). 0.8::pay(bob,lab,30). pay(cy,shop,20). 0.1::pay(di,shop,20).
total(D,S) :- aggregate(sum, X, D, pay(_,D,X), (D,S)).
mean(D,S) :- aggregate(avg, X, D, pay(_,D,X), (D,S)).
top(S) :- aggregate(max, X, all, pay(_,_,X), (all,S)).
low(S) :- aggregate(min, X, all, pay(_,_,X), (all,S)).
query(total(_,_)). query(mean(_,_)). query(top(_)). query(low(_)).

%% soft_cut
:- use_module(library(cut)).
0.3::rain. 0.6::wind.
plan(1,stay) :- rain.
plan(2,kite) :- wind.
0.5::plan(3,walk).
plan(4,read).
today(P) :- cut(plan(P)).
rule(N) :- cut(plan(_),N).
query(today(_)). query(rule(_)).

%% soft_cut_with_arguments
:- use_module(library(cut)).
0.5::r(1,a,x). 0.5::r(2,a,y). r(3,b,z). r(4,_,w).
query(cut(r(a,_))). query(cut(r(b,_))). query(cut(r(c,_))).

%% subqueries
0.25::a. 0.5::b. c :- a. c :- b. 0.5::d(1). 0.125::d(2).
likely(G) :- subquery(G,P), P > 0.5.
P::copy :- subquery(c,P).
P::given :- subquery(a,P,[c]).
P::without :- subquery(c,P,[\+ b]).
each(X,P) :- subquery(d(X),P).
evidence(b).
query(likely(c)). query(likely(a)). query(copy). query(given). query(without). query(each(_,_)).

%% decision_by_subquery
:- use_module(library(lists)).
0.25::wins(left). 0.75::wins(right).
best(A) :- findall(P-X, (member(X,[left,right]), subquery(wins(X),P)), L), sort(L,S), last(S,_-A).
lucky :- best(A), wins(A).
query(lucky). query(best(_)).

%% term_inspection
0.5::f(a,g(b)).
parts(L) :- f(X,Y), h(X,Y) =.. L.
built(T) :- T =.. [k,1,2].
shape(N,A) :- f(_,Y), functor(Y,N,A).
second(X) :- arg(2, k(a,b,c), X).
general :- functor(G,second,1), call(G).
by_name(P) :- (P = f ; P = parts), G =.. [P,a,_], P == f, G.
query(parts(_)). query(built(_)). query(shape(_,_)). query(second(_)). query(general). query(by_name(_)).

%% instantiation_tests
kind(X,var) :- var(X).
kind(X,partial) :- nonvar(X), \+ ground(X).
kind(X,atom) :- atom(X).
kind(X,number) :- number(X).
kind(X,compound) :- compound(X).
a(K) :- kind(_,K). b(K) :- kind(f(_),K). c(K) :- kind(x,K). d(K) :- X = 3, kind(X,K).
query(a(_)). query(b(_)). query(c(_)). query(d(_)).

%% dispatch_on_mode
double(X,Y) :- nonvar(X), Y is 2*X.
double(X,Y) :- var(X), X is Y//2.
0.5::n(4).
up(Y) :- n(X), double(X,Y).
down(X) :- n(Y), double(X,Y).
query(up(_)). query(down(_)).

%% unification
same(X,X).
a :- same(f(X,b), f(a,Y)), X \== Y.
b :- X = Y, Y = 1, X == 1.
c :- X == Y.
d :- f(X) \= f(Y).
e :- same([H|T], [1,2|U]), U = [], T = [_], H == 1.
f :- X = g(Y,Y), X = g(1,2).
query(a). query(b). query(c). query(d). query(e). query(f).

%% open_facts
likes(kim, _).
0.4::likes(lee, tea).
happy(P) :- likes(P,_).
shares(P) :- likes(P,X), likes(lee,X).
query(happy(_)). query(shares(_)).

%% compare_terms
order(X,Y,less) :- compare('<',X,Y).
order(X,Y,more) :- compare(C,X,Y), C == '>'.
query(order(1,2,_)). query(order(f(a),b,_)). query(order(a,a,_)).

%% slash_pairs
:- use_module(library(lists)).
0.5::at(1/2). 0.5::at(2/4).
right(X/Y, X2/Y) :- X2 is X+1.
next(P) :- at(Q), right(Q,P).
query(next(_)). query(at(_/4)).

%% queens
:- use_module(library(lists)).
0.9::free(_).
safe(_,[]).
safe(X/Y,[A/B|R]) :- Y =\= B, B-Y =\= A-X, B-Y =\= X-A, safe(X/Y,R).
place([]).
place([X/Y|R]) :- place(R), member(Y,[1,2,3,4]), safe(X/Y,R), free(X/Y).
query(place([1/_,2/_,3/_,4/_])).

%% logic_puzzle
:- use_module(library(lists)).
0.7::clue.
street(S) :- S = [h(_,_),h(_,_),h(_,_)], nextto(h(red,_),h(blue,cat),S), member(h(green,dog),S), member(h(_,fish),S),
    (clue, S = [h(green,_)|_] ; \+ clue, last(S,h(green,_))).
query(street(_)).

%% list_library
:- use_module(library(lists)).
a(X) :- memberchk(X,[3,1,2]).
b(V) :- memberchk(k-V,[j-1,k-2,k-3]).
c(L) :- delete([a-1,b-2,a-3],a-_,L).
d(X,R) :- nth0(1,[a,b,c],X,R).
e(X) :- max_member([1,3,2],X).
f(L) :- length(L,2), append(L,_,[x,y,z]).
g(K,G) :- enum_groups([a,b,a],[1,2,3],K,G).
h(L) :- list_to_set([b,a,b,c],L).
i(R) :- selectchk(_,[1,2],R).
j(N) :- proper_length([a,b],N).
k(X) :- subset([X],[1,2]).
l(L) :- same_length([1,2],L), L = [a|T], T = [b].
query(a(_)). query(b(_)). query(c(_)). query(d(_,_)). query(e(_)). query(f(_)). query(g(_,_)). query(h(_)).
query(i(_)). query(j(_)). query(k(_)). query(l(_)).

%% knapsack
:- use_module(library(lists)).
weight(ski,6). weight(boot,4). weight(hat,1).
P::packed(I) :- weight(I,W), P is 1/W.
excess(Limit) :- findall(W, (packed(I), weight(I,W)), Ws), sum_list(Ws,T), T > Limit.
query(excess(4)). query(excess(8)).

%% printing
0.5::a(1).
b :- a(X), write(X), nl, writenl(got, X), debugprint(X).
query(b).

%% peano
0.5::step(_).
nat(0).
nat(s(N)) :- step(N), nat(N).
add(0,Y,Y).
add(s(X),Y,s(Z)) :- add(X,Y,Z).
two_apart(X) :- add(X,s(s(_)),s(s(s(0)))), nat(X).
query(two_apart(_)).

%% random_trees
0.6::kind(P,leaf); 0.4::kind(P,node).
tree(P,leaf) :- kind(P,leaf).
tree(P,node(L,R)) :- kind(P,node), tree(l(P),L), tree(r(P),R).
query(tree(root,node(leaf,node(X,X)))) :- X = leaf.

%% builtin_queries
query(1 < 2). query(length([a,b],_)). query(between(1,2,_)).

%% own_definitions
:- use_module(library(apply)).
0.5::include(a,b,c).
q :- include(a,b,_), maplist(atom,[x]).
query(q).

%% once_is_not_first unsupported
p(1). p(2).
q(X) :- once(p(X)).
query(q(_)).
