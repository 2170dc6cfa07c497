"""The closed classes of words by which text is split. Most are English."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _with_capitals(text: str) -> frozenset[str]:
    return _words(f"{text} {text.upper()}")


# These abbreviations never end a sentence.
TITLES = _words("Ms Col Rep Gov Pres Mt Fr Sig PS") | _with_capitals(
    "Mr Mrs Mx Dr Drs Prof Profs Messrs Mme Mlle Rev Hon Gen Capt Cmdr Cpl Lt Lieut Sgt Maj Adm "
    "Brig Pvt Sen Sens Reps Govs Supt Insp Det Msgr Atty Amb Sra Dra Dott डॉ"
)
CONNECTIVES = _words("e.g i.e eg ie cf vs v viz approx p.s a.k.a incl excl esp z.b bzw vgl")
# These keep their stop. It ends the sentence too before an opener, or for the second list before
# most capitalised words.
ABBREVIATIONS = _words(
    "Co Bros Jr Sr St Ste Ft Dept Univ Assn Assoc Inst Natl Intl Mfg al Calif Fla Conn "
    "Mon Tue Tues Thu Thurs Fri"
)
CLOSING_ABBREVIATIONS = _words(
    "etc ft lb lbs oz a.m p.m Ph.D Jan Feb Mar Apr Jun Jul Aug Sep Sept Oct Nov Dec"
) | _with_capitals("Inc Corp Ltd Esq Ave Blvd Rd A.M P.M")
# These keep their stop only inside a sentence, since they are also written without one.
SHORT_FORMS = _words(
    "Wed Sat Sun apt dept est min mins sec secs max misc temp avg mi yd gal doz mo ed eds asst "
    "assoc univ prof dr mr mrs ms st ave inc corp co ltd jan feb apr aug sept oct nov dec ibid "
    "Ala Ariz Colo Ga Ky Md Mich Minn Neb Nev Okla Pa Tenn Tex Va Vt Wis Wyo"
)
BEFORE_NUMBERS = _words(
    "no nos nr fig figs eq eqs eqn vol vols p pp ch chap sec sect art ref refs ext tel ca c b d "
    "apt rm ste op para tab ex est ver rs rte hwy"
)
BEFORE_ORDINALS = _words("am im vom zum zur beim der die das den dem des")
# A single capital after one of these is a label, and no initial.
LABELLED = _words(
    "plan vitamin type option appendix annex figure table grade group section exhibit model class "
    "hepatitis point part phase category level size block gate room row column team letter series "
    "schedule side line zone wing building platform terminal answer case step version factor"
)
AFTER_TIMES = _words(
    "Monday Tuesday Wednesday Thursday Friday Saturday Sunday January February March April May "
    "June July August September October November December Eastern Central Mountain Pacific "
    "Greenwich Mon Tue Wed Thu Fri Sat Sun Jan Feb Mar Apr Jun Jul Aug Sep Sept Oct Nov Dec"
)
# With a capital, these are seldom names.
OPENERS = _words(
    "A An The This That These Those There Here I You He She It We They My Your His Her Its Our "
    "Their Who What When Where Why How Which And But Or So Yet If Although Though Because While "
    "After Before Since Until Unless Once In On At For As To With By From Of About During Despite "
    "Without Under Over Among Between Through Then However Now Do Does Did Is Are Was Were Has "
    "Have Had Can Could Would Should Please No Not Yes Some Many Most All Any Both Each Every Few "
    "Several Such Other Others Another Nobody Nothing Everyone Everybody Everything Someone "
    "Somebody Something None One Two Three Four Five Let Thanks Thank Also Thus Therefore Instead "
    "Meanwhile Moreover Further Furthermore Nevertheless Still Later Today Yesterday Tomorrow "
    "Perhaps Maybe Sometimes Often Only Even Just Finally Unfortunately According People"
)
SPEECH_VERBS = _words(
    "said says asked asks cried shouted replied answered whispered exclaimed demanded yelled "
    "called inquired added muttered screamed wondered"
)
# No sentence ends with one of these, and few with a preposition or an auxiliary.
UNFINISHED = _words("a an the and or but nor than whose my your our their its , ; ( [ - & /")
SELDOM_LAST = _words(
    "of in on at to for with by from into between that as is are was were has have had his"
)
# A hyphen after, or before, one of these is a compound's and not a typesetter's.
COMPOUND_STARTS = _words(
    "well self non half ill anti semi quasi pseudo cross long short high low full part one two "
    "three four five six seven eight nine twenty thirty forty fifty sixty seventy eighty ninety "
    "first second third best better so large small old open world middle left right vice much hard "
    "fast real far top single double all state year award eleven twelve great good bad big dark "
    "deep red blue green white black brown wide slow late early next last post mid user cost data "
    "time life mother father sister brother daughter"
)
COMPOUND_ENDS = _words(
    "based known term old free scale class level related oriented specific driven owned made born "
    "style year month week looking making shaped sized wide range friendly century called language "
    "speaking winning like off up quality income haired eyed dependent run built filled covered "
    "minded hearted handed faced bound rich poor proof intensive sensitive induced mediated "
    "binding growing moving running largest hour minute mile foot inch page piece member game "
    "speed risk party people existing founder author editor president general two three four five "
    "six seven eight"
)
CONJUNCTIONS = _words("and or und oder och og eller ja")  # as in `pre- and post-war`
SUFFIXES = _words(
    "er ers est ly ing ings ed en ened ish ness ment ments ful less ty teen teenth th tion tions "
    "cial cially ner ners ies ial ist ists ous ity ize ized nal nar nary cle cles cal ble gle ple "
    "ern ary lar lars ure tude dle ic ics ture tures ward wards way ways out side thing body where "
    "self selves sion sions mer mers night pone poned ation ations ance ence able ably ally land "
    "lands lier line lines ware"
)
# Frequent words that tell English from the languages whose words its clitics would cut.
ENGLISH = _words("the and that you with this it he she they are from not what has have were his")
FOREIGN = _words(
    "je il elle nous vous les des une est et que qui pas dans sur avec ne ce cette sont au du "
    "het een niet zijn ik op voor en ook naar dat te hij zij heeft deze aan wij maar "
    "und ist nicht ein eine ich sie mit das auf für zu sich dem im wie es "
    "che è una sono gli della nel si un più anche lo ha los las por para não uma com em os é "
    "och att är på ett og ikke det som til się nie jest na że w z se že bir ve bu için agus"
)
