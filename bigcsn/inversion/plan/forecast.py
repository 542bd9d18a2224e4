def describe(budget, plan):
    return "todo"
